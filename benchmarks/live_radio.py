"""Receive live, through the real gr-uhd and the tests' virtual radio, and count what arrives.

    python benchmarks/live_radio.py --snr 9
    python benchmarks/live_radio.py --snr 24 --modulation 64qam --code-rate 5/6
    python benchmarks/live_radio.py --snr 20 --seconds 10 --weak-seconds 60 --weak-snr 6

The device plays a simulated signal by the wall clock, from the receiver's very first sample, and
overflows if it is not read in time. The signal is one stretch of channel, repeated. Packets are
compared with what was sent, and the same stretch is also decoded as a recording. A pass is the time
that FFTW takes, in this run, to transform a frame's samples once; passes count the whole process,
with the driver. With --weak-seconds, a signal too weak to decode comes first.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import gr_otfs_dse as otfs
from gr_otfs_dse.bench.measure import fftw_timing, memory_mb
from support import virtual_radio

PACKET_BYTES = 1500
DEVICE_BUFFER_S = 0.05
MEMORY_MARKS = 8


def packet(index: int) -> bytes:
    return index.to_bytes(4, "big") + np.random.default_rng(index).bytes(PACKET_BYTES - 4)


def record(file: Path, args: argparse.Namespace, snr_db: float) -> tuple[int, int]:
    """Write one stretch. Returns its numbers of frames and of packets."""
    grid = otfs.Grid.preset(args.preset)
    transmitter = otfs.Transmitter(grid, args.modulation, args.code_rate)
    frame_count = math.ceil(args.stretch * grid.sample_rate_hz / transmitter.frame_len)
    packet_count = frame_count * transmitter.frame_capacity // (PACKET_BYTES + 8)
    emulator = otfs.ChannelEmulator(
        otfs.channel_profile(args.profile, speed_kmh=args.speed),
        grid.sample_rate_hz,
        grid.carrier_hz,
        snr_db=snr_db,
        signal_power=transmitter.signal_power,
        bandwidth_hz=grid.bandwidth_hz,
        seed=args.seed,
    )
    with file.open("wb") as out:
        for frame in transmitter.frames(map(packet, range(packet_count))):
            emulator.process(frame).tofile(out)
        emulator.flush().tofile(out)
    return round(file.stat().st_size / 8 / transmitter.frame_len), packet_count


def recorded_share(file: Path, args: argparse.Namespace, packet_count: int) -> float:
    samples = np.memmap(file, np.complex64, "r")
    with otfs.Receiver(otfs.Grid.preset(args.preset)) as receiver:
        for first in range(0, len(samples), 1 << 18):
            receiver.feed(samples[first : first + (1 << 18)])
        receiver.flush()
    return receiver.counters.packets_ok / packet_count


def anonymous_mb() -> float:
    """Leaves out the played files, which the device maps into this process."""
    return round(memory_mb("RssAnon"))


def listen(plan: dict) -> None:
    """Runs beside the device, as `rx --radio` does, and writes result.json."""
    from gr_otfs_dse import blocks
    from gr_otfs_dse.radios.chain import run_chain
    from gr_otfs_dse.radios.drivers import open_radio, parse_device

    grid = otfs.Grid.preset(plan["preset"])
    sent = [packet(index) for index in range(plan["packets"])]
    weak_len, end = plan["weak_len"], plan["weak_len"] + plan["good_len"]
    good = {"frames": 0, "packets": 0, "wrong": 0, "first_frame_ok": False}
    marks: list[tuple[int, float]] = []
    memory: list[float] = []

    def position() -> int:
        return sink.modem.counters.samples + sink.samples_lost

    def on_frame(frame) -> None:
        start = frame.report.start_sample + sink.samples_lost
        if start + frame.report.sample_count // 2 < weak_len:
            return
        good["frames"] += 1
        if start < weak_len + frame.report.sample_count // 2:
            good["first_frame_ok"] = frame.report.decoded
        for each in frame.packets:
            index = int.from_bytes(each.payload[:4], "big")
            good["packets" if sent[index : index + 1] == [each.payload] else "wrong"] += 1

    def should_stop() -> bool:
        if len(marks) < 2 and position() >= (weak_len, end)[len(marks)]:
            marks.append((position(), time.process_time()))
        if position() >= (len(memory) + 1) * end / MEMORY_MARKS:
            memory.append(anonymous_mb())
        return position() > end + 2 * grid.frame_len

    source = open_radio(parse_device(plan["device"]), grid, "source")
    sink = blocks.Receiver(grid, live=True, explain=False, on_frame=on_frame)
    run_chain([source.block, sink], should_stop, on_warning=lambda text: None)
    cpu_s_per_sample = (marks[1][1] - marks[0][1]) / (marks[1][0] - marks[0][0])
    result = good | {"memory_mb": memory, "cpu_s_per_sample": cpu_s_per_sample}
    result |= {"samples_lost": sink.samples_lost, "counters": vars(sink.modem.counters)}
    Path("result.json").write_text(json.dumps(result))


def measure(args: argparse.Namespace, folder: Path) -> dict:
    grid = otfs.Grid.preset(args.preset)
    bench = virtual_radio.Bench(virtual_radio.build(folder), folder)
    frames, packets = record(folder / "good", args, args.snr)
    stretch_len = (folder / "good").stat().st_size // 8
    times, weak_times = (
        math.ceil(seconds / args.stretch) for seconds in (args.seconds, args.weak_seconds)
    )
    playlist = f"good:{times}"
    if weak_times:
        record(folder / "weak", args, args.weak_snr)
        playlist = f"weak:{weak_times}+{playlist}"
    from_recording = recorded_share(folder / "good", args, packets)
    plan = {
        "preset": args.preset,
        "packets": packets,
        "weak_len": weak_times * stretch_len,
        "good_len": times * stretch_len,
        "device": virtual_radio.device(args.driver, play=playlist, buffer_s=DEVICE_BUFFER_S),
    }
    fftw = fftw_timing(grid.fft_len, 0.5)
    timeout_s = 60 + 2 * (args.seconds + args.weak_seconds)
    done = bench.run(Path(__file__).resolve(), "--listen", json.dumps(plan), timeout_s=timeout_s)
    if done.returncode:
        sys.exit(done.stderr)
    pass_s = (fftw.wall_s + fftw_timing(grid.fft_len, 0.5).wall_s) / 2 / fftw.samples
    result = json.loads((folder / "result.json").read_text())
    return {
        "seconds": round(times * stretch_len / grid.sample_rate_hz, 1),
        "packets_sent": times * packets,
        "share_live": round(result["packets"] / (times * packets), 4),
        "share_from_recording": round(from_recording, 4),
        "wrong_packets": result["wrong"],
        "first_frame_decoded": result["first_frame_ok"],
        "good_frames_sent": times * frames,
        "good_frames_shed_or_missed": times * frames - result["frames"],
        "frames_shed_in_all": result["counters"]["frames_shed"],
        "frames_hurried_in_all": result["counters"]["frames_hurried"],
        "overflows": len(bench.events("overflow")),
        "passes_a_frame": round(result["cpu_s_per_sample"] / pass_s, 1),
        "cores": round(result["cpu_s_per_sample"] * grid.sample_rate_hz, 2),
        "memory_mb": result["memory_mb"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--preset", default="paper")
    add("--modulation", default="16qam")
    add("--code-rate", default="1/2")
    add("--profile", default="eva")
    add("--speed", type=float, default=500, help="km/h")
    add("--snr", type=float, default=9, help="dB")
    add("--seconds", type=float, default=30)
    add("--weak-seconds", type=float, default=0)
    add("--weak-snr", type=float, default=6, help="dB")
    add("--stretch", type=float, default=3, help="seconds of channel; `paper` takes 92 MB a second")
    add("--driver", choices=["uhd", "soapy"], default="uhd")
    add("--seed", type=int, default=0)
    add("--listen", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.listen:
        return listen(args.listen)
    if reason := virtual_radio.why_unavailable():
        sys.exit(reason)
    with tempfile.TemporaryDirectory() as folder:
        for name, value in measure(args, Path(folder)).items():
            print(f"{name.replace('_', ' ')}: {value}")


if __name__ == "__main__":
    main()
