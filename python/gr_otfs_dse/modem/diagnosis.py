"""Says why nothing decodes."""

import numpy as np

from .._arrays import ComplexArray, power_of
from .._native import waveform as native_waveform
from ..framing.format import Scheme
from ..sync.search import FrameSearch
from ..waveform.grid import PRESETS, Grid
from .report import Counters, FrameReport

_EXCERPT_LEN = 1 << 19  # holds a preamble of any preset's back-to-back frames
_FADING_LOSS_DB = 8.0  # fading alone seldom costs more
_CLIPPED_SHARE = 0.01
_SYMBOL_LAGS = np.arange(48, 8192)


class Diagnosis:
    """Keeps the loudest stretch of the input and the best frame, until a frame decodes."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._filling, self._filled = np.empty(_EXCERPT_LEN, np.complex64), 0
        self._loudest, self._loudest_energy = self._filling[:0].copy(), -1.0
        self._best: FrameReport | None = None
        self._refusal: str | None = None

    def observe(self, samples: ComplexArray) -> None:
        while len(samples) and not (self._best and self._best.decoded):
            part, samples = np.split(samples, [_EXCERPT_LEN - self._filled])
            native_waveform.copy_finite(
                part, self._filling[self._filled : self._filled + len(part)]
            )
            self._filled += len(part)
            if self._filled == _EXCERPT_LEN:
                self._keep_if_loudest()
                self._filled = 0

    def _keep_if_loudest(self) -> None:
        if self._filled:
            stretch = self._filling[: self._filled]
            energy = native_waveform.measure_level(stretch)[1] * len(stretch)
            if energy > 1.05 * self._loudest_energy:
                self._loudest, self._loudest_energy = stretch.copy(), energy

    def note(self, report: FrameReport, refusal: str | None) -> None:
        def merit(each: FrameReport) -> tuple[bool, bool, float]:
            return each.decoded, each.header_ok, each.snr_db

        self._refusal = refusal or self._refusal
        self._best = max(report, self._best or report, key=merit)

    def explain(self, counters: Counters, swapped_preambles: int, input_rate_hz: float) -> str:
        if counters.packets_ok:
            return "packets are being decoded"
        if not counters.samples:
            return "no samples have arrived"
        if self._refusal:
            return f"{self._refusal}: update gr-otfs-dse"
        best = self._best
        if best and best.decoded:
            return "frames decode, but no packet is whole: the input holds only part of one"
        self._keep_if_loudest()
        excerpt = self._loudest
        if not (excerpt != excerpt[:1]).any():
            return "the input is silence (constant, zero or NaN): check the source and its gain"
        if swapped_preambles > counters.frames_found:
            return "I and Q are swapped (the spectrum is mirrored): conjugate the samples"
        if not (excerpt.real.any() and excerpt.imag.any()):
            return "I or Q is all zero: the input is real-valued, and must be complex baseband"
        clipping = _clipping(excerpt)
        if best and best.header_ok:
            return clipping or _undecodable(best)
        return self._mismatch(excerpt, input_rate_hz) or clipping or _unreadable(counters)

    def _mismatch(self, excerpt: ComplexArray, input_rate_hz: float) -> str | None:
        grid = self._grid
        for name, preset in PRESETS.items():
            if preset != grid and not self._best and _holds_preamble(excerpt, preset):
                return f"wrong preset: the frames are those of preset {name}"
        length = _symbol_length(excerpt, grid)
        if length is None or abs(length - grid.fft_len) < 0.5:
            return None
        ratio, assumed_mhz = length / grid.fft_len, input_rate_hz / 1e6
        return (
            f"wrong sample rate or preset: the signal's symbols are {ratio:.4g} times this grid's "
            f"length, as if sampled at {assumed_mhz * ratio:.4g} MS/s and not {assumed_mhz:g}"
        )


def _unreadable(counters: Counters) -> str:
    if counters.frames_found:
        return (
            f"preambles were found ({counters.frames_found}) but no header could be read: the "
            "SNR is too low, the frames are cut short, or the transmitter's grid differs"
        )
    return (
        "no frame was found, only noise or other signals: check the frequency, the preset, "
        "the gains and that the transmitter runs"
    )


def _undecodable(report: FrameReport) -> str:
    scheme = Scheme(str(report.modulation), str(report.code_rate))
    figures = (
        f"{report.snr_db:.1f} dB, and {report.sinr_db:.1f} dB after equalizing, where "
        f"{scheme.modulation} {scheme.code_rate} needs about {scheme.needed_sinr_db:.0f} dB"
    )
    if report.snr_db > scheme.needed_sinr_db + _FADING_LOSS_DB:
        return (
            f"a header was found but the signal is distorted: the SNR is {figures}; the frame may "
            "be cut short, the band off centre, or the echoes longer than the guard"
        )
    return (
        f"a header was found but the SNR is too low: {figures}; "
        "raise the gain, or choose a sturdier modulation or code"
    )


def _clipping(excerpt: ComplexArray) -> str | None:
    parts = np.abs(excerpt.view(np.float32))
    magnitudes = np.abs(excerpt[excerpt != 0])
    # A converter clips each axis and an amplifier the magnitude. A tone only looks like either.
    if magnitudes.std() < 0.01 * magnitudes.mean() and _is_one_tone(excerpt):
        return None
    share = max(np.mean(each >= 0.99 * each.max()) for each in (parts[parts > 0], magnitudes))
    if share < _CLIPPED_SHARE:
        return None
    return f"the input is clipping ({share:.0%} of it is at its limit): lower the gain"


def _is_one_tone(excerpt: ComplexArray) -> bool:
    turn = np.mean(excerpt[1:] * excerpt[:-1].conj(), dtype=complex)
    return bool(abs(turn) > 0.99 * np.mean(np.abs(excerpt) ** 2, dtype=float))


def _holds_preamble(excerpt: ComplexArray, grid: Grid) -> bool:
    search = FrameSearch(grid)
    return bool([*search.feed(excerpt), *search.bridge(search.settling_len)])


def _symbol_length(excerpt: ComplexArray, grid: Grid) -> int | None:
    """The lag at which prefixes repeat, if the pilot repeats at the matching longer one too."""
    lags = _SYMBOL_LAGS[len(excerpt) // 8 > _SYMBOL_LAGS]
    if not len(lags):
        return None
    correlation = np.abs(np.fft.ifft(power_of(np.fft.fft(excerpt - excerpt.mean()))))
    periods = np.rint(lags * grid.symbol_len / grid.fft_len).astype(int)
    at_period = correlation[periods[:, None] + [-1, 0, 1]].max(axis=1)
    chance = np.median(correlation[lags])
    both = (correlation[lags] > max(6 * chance, 0.02 * correlation[0])) & (at_period > 2.5 * chance)
    scores = np.where(both, correlation[lags] * at_period, 0)
    return int(lags[scores.argmax()]) if both.any() else None
