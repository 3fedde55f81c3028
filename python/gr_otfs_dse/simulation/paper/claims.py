"""Each numeric claim of the paper, beside what this program measures."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...channel.closed_forms import ideal_response
from ...channel.path import Path, max_doppler_hz
from ...waveform.grid import Grid
from ..plots import Rows

_USUAL = {"speed_kmh": 500, "modulation": "16qam"}


class Claim(NamedTuple):
    """`holds` is None where the paper gives no value."""

    quantity: str
    paper: str
    ours: float
    unit: str
    low: float | None
    high: float | None
    holds: bool | None


class _Statement(NamedTuple):
    words: str
    test: Callable[[float], bool] | None


class _Measured(NamedTuple):
    value: float
    unit: str = ""
    low: float | None = None
    high: float | None = None


def _under(limit: str, unit: str = "") -> _Statement:
    return _Statement(f"under {limit}{unit}", lambda value: value < float(limit))


def _over(limit: str, unit: str = "") -> _Statement:
    return _Statement(f"over {limit}{unit}", lambda value: value > float(limit))


def _between(words: str, low: float, high: float) -> _Statement:
    return _Statement(words, lambda value: low <= value <= high)


def _about(value: str) -> _Statement:
    """A value read off a logarithmic plot holds within a factor of 2."""
    return _between(f"about {value}", float(value) / 2, float(value) * 2)


_UNSTATED = _Statement("", None)
_SAME = _between("the same", 1 / 2, 2)


def _claim(quantity: str, statement: _Statement, ours: _Measured) -> Claim:
    holds = statement.test(ours.value) if statement.test else None
    return Claim(quantity, statement.words, *ours, holds)


def _select(rows: Rows, **settings: Any) -> Rows:
    return [row for row in rows if (_USUAL | settings).items() <= row.items()]


def _reading(rows: Rows, estimator: str, **settings: Any) -> _Measured:
    (row,) = _select(rows, estimator=estimator, **settings)
    name = "nmse" if row["ber"] is None else "ber"
    return _Measured(row[name], "", row[f"{name}_low"], row[f"{name}_high"])


def _floor(rows: Rows, estimator: str, **settings: Any) -> _Measured:
    """A curve's lowest BER. With a wrong H it rises again, as LMMSE turns into zero forcing."""
    lowest = min(_select(rows, estimator=estimator, **settings), key=lambda row: row["ber"])
    return _reading([lowest], estimator, **settings)


def _ratio(rows: Rows, upper: str, lower: str, **settings: Any) -> float:
    above, below = (_reading(rows, name, **settings).value for name in (upper, lower))
    return above / below if below else math.inf if above else 1.0


def _lead(rows: Rows, upper: str, lower: str, **settings: Any) -> _Measured:
    return _Measured(10 * math.log10(_ratio(rows, upper, lower, **settings)), " dB")


def ebn0_reaching(rows: Rows, measure: str, level: float) -> float:
    """Where a curve first falls to `level`, interpolated on a log scale.

    Infinite if it never does, and NaN if it starts below.
    """
    previous = None
    for row in sorted(rows, key=lambda row: row["ebn0_db"]):
        # With no error at all, half of one stands in for the rate.
        rate = row[measure] or 0.5 / row["bits" if measure == "ber" else "packets"]
        if rate <= level:
            if previous is None:
                return math.nan
            share = math.log(previous[1] / level) / math.log(previous[1] / rate)
            return float(previous[0] + share * (row["ebn0_db"] - previous[0]))
        previous = row["ebn0_db"], rate
    return math.inf


def _largest_squint_phase() -> float:
    grid = Grid(128, 2048)
    paths = [Path(doppler_hz=max_doppler_hz(500, grid.carrier_hz))]
    turned = ideal_response(paths, grid) / ideal_response(paths, grid, "no-squint")
    return float(np.abs(np.angle(turned)).max() / np.pi)


def _model_claims(results: Mapping[str, Rows]) -> Iterator[Claim]:
    doppler = _Measured(max_doppler_hz(500, 4e9) / 1e3, " kHz")
    yield _claim("Largest Doppler shift", _between("1.85 kHz", 1.845, 1.855), doppler)
    phase = _Measured(_largest_squint_phase(), " pi")
    yield _claim("Largest squint phase, M = 2048", _between("0.24 pi", 0.235, 0.245), phase)

    rows = results["nmse-known"]
    for bins, statement in (512, _UNSTATED), (2048, _over("2e-2")):
        ours = _reading(rows, "perfect-no-squint", delay_bins=bins)
        yield _claim(f"NMSE from ignoring squint, M = {bins}", statement, ours)
    share = max(
        _ratio(rows, "perfect-closed-form", "perfect-no-squint", speed_kmh=speed, delay_bins=bins)
        for speed, bins in {(row["speed_kmh"], row["delay_bins"]) for row in rows}
    )
    worst = _Measured(100 * share, "%")
    yield _claim("Theorem 3's NMSE over that, at worst", _under("10", "%"), worst)
    ours = _reading(rows, "perfect-approximate", delay_bins=512)
    yield _claim("NMSE of the approximate H[n, m]", _between("negligible", 0, 1e-6), ours)

    rows = results["ber-known"]
    ours = _floor(rows, "perfect-no-squint")
    yield _claim("BER floor, true paths, squint ignored", _about("3e-4"), ours)
    yield _claim(
        "BER at 40 dB, true paths, squint ignored",
        _UNSTATED,
        _reading(rows, "perfect-no-squint", ebn0_db=40),
    )
    for name, words in ("approximate", "approximate H[n, m]"), ("closed-form", "Theorem 3"):
        ratio = _Measured(_ratio(rows, f"perfect-{name}", "perfect", ebn0_db=25), " times")
        yield _claim(f"BER at 25 dB, {words} against exact", _SAME, ratio)


def _estimation_claims(results: Mapping[str, Rows]) -> Iterator[Claim]:
    small, sizes = results["nmse-pilot-small"], results["nmse-size"]
    ours = _reading(small, "omp", pilot_snr_db=40)
    yield _claim("OMP NMSE, 64 x 128, pilot SNR 40 dB", _under("6e-4"), ours)
    slow = _reading(small, "omp", pilot_snr_db=40, speed_kmh=100)
    yield _claim("The same against 100 km/h", _SAME, _Measured(ours.value / slow.value, " times"))
    ours = _lead(small, "threshold", "omp", pilot_snr_db=45)
    yield _claim("OMP's lead over the threshold, 64 x 128", _over("5", " dB"), ours)
    ours = _lead(sizes, "threshold", "omp", delay_bins=512)
    yield _claim("OMP's lead over the threshold", _between("about 12 dB", 9, 15), ours)
    ours = _lead(results["control"], "threshold", "omp-no-squint")
    yield _claim("The same in a channel without squint", _UNSTATED, ours)
    ours = _lead(sizes, "omp-no-squint", "omp", delay_bins=512)
    yield _claim("OMP's lead over OMP without squint", _UNSTATED, ours)
    for bins in (512, 1024, 2048):
        ours = _reading(sizes, "omp", delay_bins=bins)
        yield _claim(f"OMP NMSE, M = {bins}", _under("2e-4"), ours)
    for bins, statement in (512, _UNSTATED), (1024, _about("1e-2")):
        ours = _reading(sizes, "threshold", delay_bins=bins)
        yield _claim(f"Threshold NMSE, M = {bins}", statement, ours)
    for name, words in _FAIRER.items():
        yield _claim(f"NMSE, {words}", _UNSTATED, _reading(sizes, name, delay_bins=512))


_FAIRER = {"threshold-window": "threshold in the window", "omp-no-squint": "OMP without squint"}


def _detection_claims(results: Mapping[str, Rows]) -> Iterator[Claim]:
    rows = results["ber-modulation"]
    yield _claim("BER at 25 dB, OMP", _under("1e-4"), _reading(rows, "omp", ebn0_db=25))
    ours = _reading(rows, "threshold", ebn0_db=25)
    yield _claim("BER at 25 dB, threshold", _over("2e-3"), ours)
    yield _claim("BER floor, threshold", _about("3e-3"), _floor(rows, "threshold"))
    yield _claim("BER at 40 dB, threshold", _UNSTATED, _reading(rows, "threshold", ebn0_db=40))
    for name, words in (_FAIRER | {"omp": "OMP"}).items():
        yield _claim(f"BER floor, {words}", _UNSTATED, _floor(rows, name))

    ours = _floor(rows, "threshold", modulation="qpsk")
    yield _claim("QPSK BER floor, threshold", _about("1e-5"), ours)
    needed_db = {
        name: ebn0_reaching(_select(rows, modulation="qpsk", estimator=name), "ber", 1e-5)
        for name in ("perfect", "omp", "threshold")
    }
    nearly_none = _between("nearly none", -1, 1)
    for name, words, statement in (
        ("omp", "OMP", nearly_none),
        ("threshold", "threshold", _over("5", " dB")),
    ):
        gap = _Measured(needed_db[name] - needed_db["perfect"], " dB")
        yield _claim(f"QPSK loss at BER 1e-5, {words}", statement, gap)


def paper_claims(results: Mapping[str, Rows]) -> list[Claim]:
    """From the results of `run_experiments`. Unless said: 128 x 512, 500 km/h, 16QAM, 45 dB."""
    return [*_model_claims(results), *_estimation_claims(results), *_detection_claims(results)]


HEADINGS = ("Quantity", "Paper", "Ours", "95% interval", "Holds")


def claim_cells(claim: Claim) -> tuple[str, ...]:
    """The claim as text, under HEADINGS."""
    if math.isinf(claim.ours):
        ours = "never reached"
    else:
        ours = f"{claim.ours:.3g}{claim.unit}" if claim.unit else _scientific(claim.ours)
    limits = [_scientific(limit) for limit in (claim.low, claim.high) if limit is not None]
    verdict = {None: "", True: "yes", False: "no"}[claim.holds]
    return claim.quantity, claim.paper, ours, " to ".join(limits), verdict


def _scientific(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-") if value else "0"
