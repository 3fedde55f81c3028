"""Measure the receiver's error rates on preset paper against the project's targets.

python benchmarks/error_rates.py [uncoded] [modem] [profiles]; exits 1 if a target is missed.
"""

import argparse
import dataclasses
import math
import sys
from collections.abc import Iterator

import gr_otfs_dse as otfs

Check = tuple[str, float, float]  # what, the most allowed, the figure reached
DRAWS = 150
MODEM_FRAMES = 300
PROFILE_DRAWS = 10
SATELLITE_GRID = dataclasses.replace(otfs.Grid.preset(), carrier_hz=2e9)


def uncoded() -> Iterator[Check]:
    """Uncoded 16QAM through four paths of unit total power at 500 km/h."""
    settings = {"unit_power": True, "frames": DRAWS}
    rows = otfs.sweep(estimator=["auto", "perfect"], ebn0_db=[18, 25], **settings)
    at_18, at_25, known_at_18, _ = rows
    yield "LMMSE: BER at Eb/N0 18 dB", 8e-4, at_18["ber"]
    yield "LMMSE: that over the BER with the channel known", 1.25, at_18["ber"] / known_at_18["ber"]
    yield "LMMSE: BER at Eb/N0 25 dB", 1e-4, at_25["ber"]
    yield "Estimator: NMSE at Eb/N0 18 dB, in dB", -35, 10 * math.log10(at_18["nmse"])
    linear, iterative = otfs.sweep(detector=["lmmse", "iterative"], ebn0_db=14, **settings)
    yield f"Iterative: BER at Eb/N0 14 dB (LMMSE: {linear['ber']:.2g})", 2e-4, iterative["ber"]


def modem() -> Iterator[Check]:
    """The blind modem with 16QAM at rate 1/2, at a mean in-band SNR of 15 dB."""
    settings = {"model": "modem", "snr_db": 15, "frames": MODEM_FRAMES}
    rows = otfs.sweep(channel=["eva", "tdl-c", "hst-sfn"], **settings)
    rows += otfs.sweep(channel="leo", grid=SATELLITE_GRID, **settings)
    for row in rows:
        lost = f"{row['packet_errors']} of {row['packets']}"
        yield f"Modem in {row['channel']}: share of packets lost ({lost})", 0.01, row["per"]


def profiles() -> Iterator[Check]:
    """The iterative detector against LMMSE on the same draws, uncoded, channel estimated."""
    settings = {"detector": ["lmmse", "iterative"], "frames": PROFILE_DRAWS}
    for name in otfs.PROFILES:
        rows = otfs.sweep(channel=name, ebn0_db=[6, 14, 22], **settings)
        for linear, iterative in zip(rows[:3], rows[3:], strict=True):
            what = (
                f"Iterative in {name}: BER at {linear['ebn0_db']:g} dB (LMMSE: {linear['ber']:.3g})"
            )
            # Where the two are equal, as on one path, a few bits near a boundary fall either way.
            chance = 2 * math.sqrt(linear["bit_errors"]) / linear["bits"]
            yield what, linear["ber"] + chance, iterative["ber"]


def main() -> int:
    parts = {part.__name__: part for part in (uncoded, modem, profiles)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    print(f"{'':68}{'at most':>10}{'measured':>10}")
    missed = False
    for name in chosen:
        for what, target, figure in parts[name]():
            missed |= figure > target
            verdict = "MISSED" if figure > target else "met"
            print(f"{what:68}{target:10.3g}{figure:10.3g}  {verdict}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
