"""The link beside other people's signals: 16QAM 1/2 at an SNR of 22 dB, over two paths.

table      Packets and SINR beside each kind of interferer, on each radio preset.
recorded   The same beside a recording of your own, repeated at a period, on preset n210.
cost       Processor time, in FFTW passes, with and without interference.
limits     The levels, widths and duties at which OTFS and coded OFDM fail.
"""

import argparse
import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import numpy as np
from scipy.signal import resample_poly

import gr_otfs_dse as otfs
from gr_otfs_dse.bench.measure import fftw_timing
from gr_otfs_dse.channel.interferer import InterferenceSource
from gr_otfs_dse.framing.format import air_frame_len
from gr_otfs_dse.modem import frame_job
from gr_otfs_dse.sync import search
from gr_otfs_dse.sync.interference.treatment import Treated

SNR_DB, PACKET_BYTES, TURNS = 22, 1000, 25
PATHS = [otfs.Path(0.9, 0.1e-6, 300), otfs.Path(0.4j, 0.9e-6, -900)]
PRESETS = ["paper", "narrow", "n210", "wide"]
LEVELS_DB = [-9, -6, -3, 0, 3, 6, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]
SHARES = [0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]
Source = Callable[[int, int], np.ndarray]  # from a first sample and a count, beside unit power


def interferers(grid: otfs.Grid) -> dict[str, otfs.Interferer]:
    """Frequencies are those of preset paper, scaled to the grid's band. Times are not scaled."""
    mhz, make, spacing_hz = grid.bandwidth_hz / 7.68, otfs.Interferer, grid.subcarrier_spacing_hz
    outside_hz = min(4.9 * mhz, 0.4999 * grid.sample_rate_hz - mhz / 2)
    return {
        "outside": make("band", 30, outside_hz, mhz),
        "tone": make("tone", 30, (mhz // spacing_hz + 0.5) * spacing_hz),
        "narrow band": make("band", 20, mhz, mhz / 8),
        "wide band": make("band", 10, mhz, mhz),
        "hopper": make("hopper", 20, None, mhz, 0.16, 2.5e-3),
        "burst": make("burst", 20, duty=0.075, period_s=4e-3),
        "impulse": make("burst", 30, duty=1 / 300, period_s=3e-3),
        "chirp": make("chirp", 20, period_s=2e-3),
    }


def source(interferer: otfs.Interferer, grid: otfs.Grid) -> Source:
    return InterferenceSource(interferer, grid.sample_rate_hz, grid.bandwidth_hz, 1).samples


def silence(first: int, count: int) -> np.ndarray:
    return np.zeros(count, np.complex64)


def arriving(
    grid: otfs.Grid, frames: int, channel=PATHS, snr_db: float = SNR_DB
) -> tuple[set[bytes], Iterator[np.ndarray]]:
    """The packets, and their samples at unit power, with noise."""
    rng, transmitter = np.random.default_rng(0), otfs.Transmitter(grid)
    count = frames * transmitter.frame_capacity // (PACKET_BYTES + 8)
    packets = [rng.bytes(PACKET_BYTES) for _ in range(count)]
    power = transmitter.signal_power
    noise = {"snr_db": snr_db, "signal_power": power, "bandwidth_hz": grid.bandwidth_hz}
    emulator = otfs.ChannelEmulator(channel, grid.sample_rate_hz, grid.carrier_hz, **noise)

    def chunks() -> Iterator[np.ndarray]:
        for frame in transmitter.frames(packets):
            yield emulator.process(frame) * np.float32(power**-0.5)
        yield emulator.flush() * np.float32(power**-0.5)

    return set(packets), chunks()


def deliveries(
    grid: otfs.Grid, frames: int, sources: dict[str, Source]
) -> Iterator[tuple[str, float, str]]:
    """For each source: its name, the share of packets delivered, and a row of figures."""
    packets, chunks = arriving(grid, frames)
    receivers = {name: otfs.Receiver(grid, workers=0) for name in sources}
    heard: dict[str, list[otfs.ReceivedFrame]] = {name: [] for name in sources}
    at = 0
    for chunk in chunks:
        for name, receiver in receivers.items():
            heard[name] += receiver.feed(chunk + sources[name](at, len(chunk)))
        at += len(chunk)
    for name, receiver in receivers.items():
        found = heard[name] + receiver.flush()
        payloads = {packet.payload for frame in found for packet in frame.packets}
        reports = [frame.report for frame in found if frame.report.header_ok] or [
            otfs.FrameReport(0, 0)
        ]
        share = len(payloads & packets) / len(packets)
        sinr_db, erased = np.mean([(each.sinr_db, each.erased_share) for each in reports], axis=0)
        figures = f"{share:7.2%} of {len(packets)} packets, {len(payloads - packets)} wrong"
        yield name, share, f"{figures}, SINR {sinr_db:4.1f} dB, {erased:5.1%} erased"


def table(args: argparse.Namespace) -> None:
    for preset in args.presets or PRESETS:
        grid = otfs.Grid.preset(preset)
        sources = {name: source(each, grid) for name, each in interferers(grid).items()}
        for name, _, row in deliveries(grid, args.frames or 200, {"none": silence, **sources}):
            print(f"{preset:7}{name:12}{row}", flush=True)


def recorded(args: argparse.Namespace) -> None:
    grid = otfs.Grid.preset("n210")
    parts = np.fromfile(args.recording, {"cf32": "<f4", "ci16": "<i2"}[args.format])
    samples = parts.astype(np.float32).view(np.complex64)
    ratio = Fraction(grid.sample_rate_hz / args.rate).limit_denominator(1000)
    samples = resample_poly(samples - samples.mean(), ratio.numerator, ratio.denominator)
    # The loudest stretch of the duration, at the level while it is on.
    powers, length = (
        np.abs(samples) ** 2,
        min(round(args.duration * grid.sample_rate_hz), len(samples)),
    )
    first = np.convolve(powers, np.ones(length), "valid").argmax()
    smooth = np.convolve(powers[first : first + length], np.ones(32) / 32, "same")
    scale = np.sqrt(10 ** (args.level / 10) / smooth[smooth > 0.1 * smooth.max()].mean())
    period = np.zeros(round(args.period * grid.sample_rate_hz), np.complex64)
    period[-length:] = samples[first : first + length] * scale

    def repeated(first: int, count: int) -> np.ndarray:
        return period[(first + np.arange(count)) % len(period)]

    for name, _, row in deliveries(grid, args.frames or 200, {args.recording: repeated}):
        print(f"{name}: {row}")


def untreated(frame, grid, estimate) -> Treated:
    received, offset_hz = frame.subcarriers(grid)
    return Treated(received, estimate(received, None), offset_hz, 1.0)


def unexcised(samples, length, reach, trigger, stride, target) -> int:
    target[:] = samples[length // 2 : -length // 2]
    return 0


def frame_times(grid: otfs.Grid, frames: list[np.ndarray], is_baseline: bool) -> np.ndarray:
    """Processor seconds for each frame but the first. The baseline has both steps switched off."""
    with ExitStack() as patches:
        if is_baseline:
            patches.enter_context(mock.patch.object(frame_job, "treat", untreated))
            patches.enter_context(mock.patch.object(search.native, "excise_stream", unexcised))
        receiver, clock = otfs.Receiver(grid, workers=0), []
        for samples in frames:
            receiver.feed(samples)
            clock.append(time.process_time())
    return np.diff(clock)


def mean_sinr_db(grid: otfs.Grid, samples: np.ndarray) -> float:
    receiver = otfs.Receiver(grid, workers=0)
    return float(np.mean([frame.report.sinr_db for frame in receiver.feed(samples)]))


def equally_noisy(grid: otfs.Grid, count: int, sinr_db: float) -> np.ndarray:
    """Frames with no interferer, in so much noise that they decode at about `sinr_db`."""
    snr_db = sinr_db
    for _ in range(4):
        samples = np.concatenate(list(arriving(grid, count, PATHS, snr_db)[1]))
        snr_db += sinr_db - mean_sinr_db(grid, samples)
    return samples


def cost(args: argparse.Namespace) -> None:
    """Each frame's least time in several turns. In a turn, every case runs beside its baselines
    and FFTW, so that a busy spell of the host falls on all alike."""
    for preset in args.presets or ["paper"]:
        grid, count = otfs.Grid.preset(preset), args.frames or 8
        clean, eva = (
            np.concatenate(list(arriving(grid, count, each)[1])) for each in (PATHS, "eva")
        )
        cases = {"none": (clean, clean, clean), "none, EVA": (eva, eva, eva)}
        for name, each in interferers(grid).items():
            samples = clean + source(each, grid)(0, len(clean))
            cases[name] = samples, clean, equally_noisy(grid, count, mean_sinr_db(grid, samples))
        period = air_frame_len(grid)
        cuts = np.arange(period + grid.prefix_len, len(clean), period)
        turns: dict[str, list] = {name: [] for name in cases}
        pass_s = np.inf
        for _, (name, signals) in itertools.product(range(TURNS), cases.items()):
            timing = fftw_timing(grid.fft_len, 0.005)
            pass_s = min(pass_s, timing.cpu_s / timing.samples * period)
            streams = [np.split(x, cuts)[:-1] for x in signals]
            turns[name].append([frame_times(grid, x, i > 0) for i, x in enumerate(streams)])
        for name, times in turns.items():
            spent, baseline, noisy = np.min(times, axis=0).mean(axis=1) / pass_s
            print(
                f"{preset:7}{name:14}{spent:6.1f} passes, {spent - baseline:+6.1f}, of which "
                f"{noisy - baseline:+5.1f} for the lower SINR; "
                f"{period / grid.sample_rate_hz / (spent * pass_s):.2f} of real time on one core",
                flush=True,
            )


def limits(args: argparse.Namespace) -> None:
    """Both waveforms know the timing, estimate the channel, and get the same treatment.

    "modem" is OTFS that also has to find its frames.
    """
    grid, frames = otfs.Grid.preset((args.presets or ["n210"])[0]), args.frames or 12
    kinds = interferers(grid)
    series = {
        name: {f"{db:+} dB": replace(each, level_db=db) for db in args.levels}
        for name, each in kinds.items()
    }
    series["band's width"] = {
        f"{s:.0%}": otfs.Interferer("band", 20, 0, s * grid.bandwidth_hz) for s in SHARES
    }
    series["burst's duty"] = {f"{s:.0%}": replace(kinds["burst"], duty=s) for s in SHARES}
    link = {
        "grid": grid,
        "channel": PATHS,
        "modulation": "16qam",
        "code_rate": "1/2",
        "estimator": "auto",
    }
    link |= {"snr_db": SNR_DB, "frames": frames, "workers": 1, "refine": True}
    for name, steps in series.items():
        sources = {step: source(each, grid) for step, each in steps.items()}
        losses = {"modem": [1 - share for _, share, _ in deliveries(grid, frames, sources)]}
        for waveform, detector in ("otfs", "iterative"), ("ofdm", "lmmse"):
            rows = otfs.sweep(
                **link, waveform=waveform, detector=detector, interferer=list(steps.values())
            )
            losses[waveform] = [row["per"] for row in rows]
        for receiver, lost in losses.items():
            pairs = zip(steps, lost, strict=True)
            failed = ", ".join(f"{step} ({share:.0%})" for step, share in pairs if share > 0.1)
            print(f"{name:13}{receiver:6}loses over 10% at {failed or 'none'}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    for run in table, cost, limits, recorded:
        command = commands.add_parser(run.__name__)
        command.set_defaults(run=run)
        command.add_argument("--frames", type=int)
        if run is limits:
            command.add_argument("--levels", nargs="+", type=int, default=LEVELS_DB)
        if run is not recorded:
            command.add_argument("--presets", nargs="+", choices=PRESETS)
    command.add_argument("recording", help="raw I and Q")
    command.add_argument("--format", choices=["cf32", "ci16"], default="cf32")
    command.add_argument("--rate", type=float, required=True, help="samples a second")
    command.add_argument("--period", type=float, required=True, help="seconds")
    command.add_argument("--duration", type=float, default=1.0, help="seconds of it to use")
    command.add_argument("--level", type=float, default=20, help="dB over the signal, while on")
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
