"""The link's goodput while the SNR steps from 2 to 30 dB and back, against the best fixed scheme.

Time is simulated, but every frame in both directions goes through the transmitter, the channel
emulator and the blind receiver. A fixed scheme is credited with a full load of datagram bytes for
each frame that decodes, which no link with that scheme could beat.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import gr_otfs_dse as otfs
from gr_otfs_dse.network.link import LinkFrame
from gr_otfs_dse.network.rates import Rung, ladder
from gr_otfs_dse.network.wire import CHUNK_HEADER_BYTES
from support.simulated_link import NARROW, ModemAir, Pair

SNRS_DB = list(range(2, 31, 2))
TARGET = 0.85


def best_fixed(air: ModemAir, snr_db: float, frames: int) -> tuple[float, Rung]:
    """Bytes a frame. From the fastest scheme down, until none that is left could win."""
    rungs = [rung for rung in ladder(NARROW) if rung.scheme.needed_sinr_db < snr_db]
    best = 0.0, rungs[0]
    for rung in reversed(rungs):
        room, lost = rung.room - CHUNK_HEADER_BYTES, 0
        for count in range(1, frames + 1):
            if room <= best[0] or (count > 30 and lost > 0.6 * count):
                break
            heard = air(LinkFrame(rung.scheme, bytes(rung.room)), 0, 0.0)
            lost += not any(each.packet for each in heard)
        else:
            best = max(best, (room * (1 - lost / frames), rung), key=lambda pair: pair[0])
    return best


def plot(file: str, title: str, fixed: list[float], up: list[float], down: list[float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(SNRS_DB, fixed, "k-", label="Best fixed scheme at each SNR")
    axes.plot(SNRS_DB, [TARGET * each for each in fixed], "k:", label=f"{TARGET:.0%} of that")
    axes.plot(SNRS_DB, up, "^", label="The link, SNR rising")
    axes.plot(SNRS_DB, down, "v", label="The link, SNR falling")
    axes.set(xlabel="SNR (dB)", ylabel="Goodput (Mbit/s)", title=title, ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="eva")
    parser.add_argument("--speed", type=float, default=300, help="km/h")
    parser.add_argument("--dwell", type=float, default=2, help="seconds at each SNR")
    parser.add_argument("--frames", type=int, default=200, help="for each fixed scheme and SNR")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", metavar="PNG")
    args = parser.parse_args()
    profile = otfs.channel_profile(args.profile, speed_kmh=args.speed)

    pair, linked = Pair(air := ModemAir(NARROW, profile, SNRS_DB[0], args.seed)), []
    pair.run(0.5)
    for snr_db in SNRS_DB + SNRS_DB[-2::-1]:
        air.set_snr_db(snr_db)
        linked.append(pair.saturate(args.dwell) / 1e6)
    up, down, fixed = linked[: len(SNRS_DB)], linked[::-1][: len(SNRS_DB)], []

    print("SNR (dB)  best fixed scheme  Mbit/s  rising  falling")
    for snr_db, *reached in zip(SNRS_DB, up, down, strict=True):
        size, rung = best_fixed(ModemAir(NARROW, profile, snr_db, args.seed), snr_db, args.frames)
        fixed.append(8 * size / pair.ends[0].frame_s / 1e6)
        shares = "".join(f"{each / fixed[-1]:8.0%}" for each in reached)
        name = f"{rung.scheme.modulation} {rung.scheme.code_rate}"
        print(f"{snr_db:8}  {name:>17}  {fixed[-1]:6.2f}{shares}", flush=True)
    shares = [each / best for each, best in zip(up + down, fixed * 2, strict=True)]
    print(f"Least {min(shares):.0%}, mean {sum(shares) / len(shares):.0%}")
    if args.plot:
        title = f"Preset narrow, {args.profile.upper()} at {args.speed:g} km/h, simulated"
        plot(args.plot, title, fixed, up, down)
    sys.exit(min(shares) < TARGET)


if __name__ == "__main__":
    main()
