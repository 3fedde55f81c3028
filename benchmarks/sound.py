"""The sound presets through the passband channels of tests/support/passband.py.

links  Packets and speed, with and without squint, through `tx`, WAV files and `rx`.
peers  Short messages beside ggwave and amodem, which go into a venv of their own under build/.
plot   Packets against v/c.
"""

import argparse
import contextlib
import io
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from matplotlib.figure import Figure
from scipy.signal import fftconvolve

import gr_otfs_dse as otfs
from gr_otfs_dse.cli.main import main as otfs_dse
from gr_otfs_dse.framing.transfer import PIECE_HEADER_BYTES

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
from support import passband  # noqa: E402
from support.modem import one_packet_a_frame, payloads, receive  # noqa: E402

PEER_VENV = HERE.parent / "build" / "sound-peer-venv"
PEER_PACKAGES = ["numpy<2.3", "ggwave==0.4.3", "amodem==1.16.0"]
PEER_RATES_HZ = {"ggwave": 48000, "amodem": 8000}
CARD_HZ = 48000
CHANNEL_RATES_HZ = {"underwater": 32000, "audio": 16000}  # the lowest that hold the bands
MESSAGE_BYTES = 128

Channel = Callable[[np.random.Generator, np.ndarray, int], np.ndarray]


class Case(NamedTuple):
    name: str
    preset: str
    channel: Channel
    snr_db: float
    frames_a_draw: int

    def heard(self, rng: np.random.Generator, sound: np.ndarray, rate_hz: int) -> np.ndarray:
        """As a recorder would save it: at the same rate, with noise, at a safe level."""
        inner_hz, band_hz = (
            CHANNEL_RATES_HZ[self.preset],
            otfs.Grid.preset(self.preset).bandwidth_hz,
        )
        sent = np.pad(passband.at_rate(sound, rate_hz, inner_hz), inner_hz // 2)
        arrived = passband.with_noise(
            rng, self.channel(rng, sent, inner_hz), inner_hz, self.snr_db, band_hz
        )
        saved = passband.at_rate(arrived, inner_hz, rate_hz)
        return saved * (0.7 / np.abs(saved).max())


def boat(rng: np.random.Generator, sound: np.ndarray, rate_hz: int) -> np.ndarray:
    """Coming or going; half of the boats at the full 5 m/s, and the others at 1 to 5."""
    speed_m_s = rng.choice([-1, 1]) * min(rng.uniform(1, 9), 5)
    return passband.sea(rng, sound, rate_hz, speed_m_s, rng.choice([-0.05, 0.05]))


def cases(response_file: str | None) -> list[Case]:
    def clocks(channel: Channel) -> Channel:
        return lambda rng, sound, rate_hz: passband.scaled(
            channel(rng, sound, rate_hz), rate_hz, rng.choice([-200e-6, 200e-6])
        )

    def measured(_: np.random.Generator, sound: np.ndarray, rate_hz: int) -> np.ndarray:
        response, its_rate_hz = soundfile.read(response_file, always_2d=True)
        return fftconvolve(sound, passband.at_rate(response[:, 0], its_rate_hz, rate_hz))

    found = [
        Case("boat", "underwater", boat, 15, 2),
        Case("room, swaying", "audio", passband.room, 20, 25),
        Case("room, swaying, 200 ppm", "audio", clocks(passband.room), 20, 25),
    ]
    if response_file:
        found.append(Case("measured room", "audio", measured, 20, 25))
        found.append(Case("measured room, 200 ppm", "audio", clocks(measured), 20, 25))
    return found


def command(*arguments: Any) -> list[dict[str, Any]]:
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        otfs_dse([*map(str, arguments), "--json"])
    return [json.loads(line) for line in out.getvalue().splitlines()]


def links(args: argparse.Namespace) -> None:
    print(f"{'':24} {'bit/s':>6} {'packets':>9} {'no squint':>9} {'least SINR':>10} {'speed':>6}")
    for case in cases(args.response):
        if args.only and not case.name.startswith(args.only):
            continue
        modem, preset = otfs.Transmitter(otfs.Grid.preset(case.preset)), ("--preset", case.preset)
        frame_s = modem.frame_len / modem.grid.sample_rate_hz
        sent = aware = unaware = 0
        cpu_s, sinrs_db = 0.0, []
        with tempfile.TemporaryDirectory() as folder:
            data, played, saved = (Path(folder, name) for name in ("data", "tx.wav", "rx.wav"))
            rng = np.random.default_rng(args.seed)
            while sent < args.frames:
                piece_bytes = modem.frame_capacity - PIECE_HEADER_BYTES  # one packet a frame
                data.write_bytes(rng.bytes(case.frames_a_draw * piece_bytes))
                command("tx", data, "-o", played, *preset)
                sent += case.frames_a_draw
                soundfile.write(saved, case.heard(rng, *soundfile.read(played)), CARD_HZ)
                start_s = time.process_time()
                *frames, summary = command("rx", saved, *preset, "--workers", 0)
                cpu_s += time.process_time() - start_s
                aware += summary["packets_ok"]
                sinrs_db += [frame["sinr_db"] for frame in frames]
                unaware += command("rx", saved, *preset, "--ignore-squint")[-1]["packets_ok"]
        print(
            f"{case.name:24} {8 * modem.frame_capacity / frame_s:6.0f} {f'{aware}/{sent}':>9} "
            f"{unaware:9} {min(sinrs_db):7.1f} dB {sent * frame_s / cpu_s:5.0f}x",
            flush=True,
        )


def peer(modem: str, action: str, given: bytes) -> bytes:
    script = [PEER_VENV / "bin" / "python", HERE / "peer_sound.py", modem, action]
    return subprocess.run(script, input=given, capture_output=True, check=True).stdout


def arrives(modem: str, case: Case, seed: list[int]) -> tuple[bool, float]:
    """Whether a message gets through, and the seconds that it takes. One seed is one channel."""
    rng, message = (
        np.random.default_rng(seed),
        np.random.default_rng(seed).bytes(MESSAGE_BYTES // 2),
    )
    message = message.hex().encode()
    if modem in PEER_RATES_HZ:
        rate_hz, sound = PEER_RATES_HZ[modem], np.frombuffer(peer(modem, "send", message), "f4")
        received = peer(modem, "receive", case.heard(rng, sound, rate_hz).astype("f4").tobytes())
        return received == message, np.ptp(np.flatnonzero(sound)) / rate_hz
    grid = otfs.Grid.preset(case.preset)
    (frame,) = otfs.Transmitter(grid).frames([message])
    heard = case.heard(rng, passband.to_sound(frame, grid, CARD_HZ), CARD_HZ)
    frames, _ = receive(grid, passband.to_baseband(heard, grid, CARD_HZ))
    return payloads(frames) == [message], len(frame) / grid.sample_rate_hz


def peers(args: argparse.Namespace) -> None:
    if not PEER_VENV.exists():
        subprocess.run([sys.executable, "-m", "venv", PEER_VENV], check=True)
    subprocess.run([PEER_VENV / "bin" / "pip", "install", "-q", *PEER_PACKAGES], check=True)
    easier = {
        "one path, at rest": partial(passband.room, peak_m_s=0, reflections=0),
        "one path, swaying": partial(passband.room, reflections=0),
        "room, at rest": partial(passband.room, peak_m_s=0),
    }
    chosen = [Case(name, "audio", channel, 20, 1) for name, channel in easier.items()]
    chosen += [case for case in cases(args.response) if "ppm" not in case.name]
    print(f"{args.messages} messages of {MESSAGE_BYTES} bytes: those that arrive, and one's length")
    for case in chosen:
        cells = []
        for modem in ("otfs-dse", *PEER_RATES_HZ):
            trials = [arrives(modem, case, [args.seed, i]) for i in range(args.messages)]
            cells.append(f"{modem} {sum(ok for ok, _ in trials):2} ({trials[0][1]:4.1f} s)")
        print(f"{case.name:20}", *cells, sep="   ", flush=True)


def plot(args: argparse.Namespace) -> None:
    """Every speed in the channel grows with v/c, so that it is at rest on the left."""
    ratios = [1e-7, 1e-6, 1e-5, 1e-4, 2e-4, 4e-4, 7e-4, 1e-3, 2e-3, 3e-3, 5e-3, 7e-3, 1e-2]

    def sea(ratio: float, rng: np.random.Generator, sound: np.ndarray, rate_hz: int) -> np.ndarray:
        speed = ratio * passband.WATER_M_S
        return passband.sea(rng, sound, rate_hz, speed, speed / 100, min(speed / 10, 0.5))

    def room(ratio: float, rng: np.random.Generator, sound: np.ndarray, rate_hz: int) -> np.ndarray:
        speed = ratio * passband.AIR_M_S
        still = passband.room(rng, sound, rate_hz, min(speed, 1), reflections=5)
        return passband.scaled(still, rate_hz, max(speed - 1, 0) / passband.AIR_M_S)

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = [
        Case("boat, 15 dB", "underwater", sea, 15, 2),
        Case("room, 20 dB", "audio", room, 20, 10),
    ]
    for axes, case in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        grid, rate_hz = otfs.Grid.preset(case.preset), CHANNEL_RATES_HZ[case.preset]
        draws = -(-args.frames // case.frames_a_draw)
        shares = np.zeros((2, len(ratios)))
        for column, ratio in enumerate(ratios):
            moving = case._replace(channel=partial(case.channel, ratio))
            for draw in range(draws):
                rng = np.random.default_rng([args.seed, draw])
                packets, sent = one_packet_a_frame(rng, grid, case.frames_a_draw)
                heard = moving.heard(rng, passband.to_sound(sent, grid, rate_hz), rate_hz)
                samples = passband.to_baseband(heard, grid, rate_hz)
                for row, squint in enumerate([True, False]):
                    got = set(payloads(receive(grid, samples, squint=squint)[0])) & set(packets)
                    shares[row, column] += 100 * len(got) / len(packets) / draws
            print(
                f"{case.preset:10} {ratio:6g}",
                *(f"{s:4.0f}%" for s in shares[:, column]),
                flush=True,
            )
        axes.semilogx(ratios, shares[0], "o-", label="Aware of squint")
        axes.semilogx(ratios, shares[1], "x--", label="--ignore-squint")
        axes.set(title=f"Preset {case.preset}: {case.name}", xlabel="v / c")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Packets received (%)")
    figure.axes[0].legend(loc="lower left")
    figure.savefig(args.output, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parts = {"links": links, "peers": peers, "plot": plot}
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--response", metavar="WAV", help="a measured room's impulse response")
    parser.add_argument("--frames", type=int, default=200, help="for each link or point")
    parser.add_argument("--messages", type=int, default=10, help="for each peer and channel")
    parser.add_argument("--only", metavar="NAME", help="the links whose names start so")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", default=HERE.parent / "docs" / "images" / "sound-speeds.png")
    args = parser.parse_args()
    for part in args.parts:
        parts[part](args)


if __name__ == "__main__":
    main()
