"""From one frame's subcarriers to its bytes, with no more effort than the frame needs.

The steps, each taken only if the last one did not decode: one tap; a few iterations of the full
equalizer; then the rounds of rounds.py, in which the decoder's beliefs refine the channel estimate
and, with the iterative detector, cancel interference.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import ByteArray, ComplexArray, energy_of
from .._lazy import lazy
from .._native import waveform as native_waveform
from .._native.coding import RoundResult, RoundSettings
from ..coding.ldpc import MAX_ITERATIONS
from ..coding.scrambler import scramble
from ..detection.interface import Detector, are_hard_decisions
from ..detection.linear import Belief, LinearDetector, blank_belief
from ..framing.format import header_codeword, payload_codewords
from ..framing.header import Header, unpack_header
from ..waveform.qam import constellation
from ..waveform.transforms import isfft
from .rounds import MAX_ROUNDS, Rounds

# Margins are the measured SINR less `Scheme.needed_sinr_db`. They are empirical, and trade time
# spent in vain against frames that more work would have saved.
_EASY_MARGIN_DB = 1.0  # from here on, one tap almost always decodes
_NEGLIGIBLE_INTERFERENCE = 0.1  # of the noise: one tap is then as good as the full equalizer
_LEAST_ONE_TAP_SNR_DB, _FIRST_STEPS = 13.0, 2  # below it one tap is mostly tried in vain
_DECODER_ALONE_MARGIN_DB = 0.0  # from here on it mostly finishes sooner than rounds would
_GAIN_PER_DOUBLING_DB = 3.0  # of the solver's steps, until the noise sets the limit
_FIRST_EXCESS_ERROR = 0.3  # ends the first solve early, since rounds follow if they are needed
# Of `LinearDetector.capacity_snr`, by the pilot's estimate. At their thresholds, the frames of
# benchmarks/thresholds.py have -0.5 dB as a rule and -1.7 dB at the least.
_LEAST_CAPACITY_MARGIN_DB = -1.8
# Without a code the needed SINR is for one error in 10^7, and feedback pays from further below.
_LEAST_UNCODED_MARGIN_DB = -6.0
_LEAST_UNCODED_SNR_MARGIN_DB = -3.0
_FREE_SHORTFALL_DB, _GAIN_PER_ROUND_DB = 1.0, 0.6  # what a few rounds can make up, at best

_ALL_ITERATIONS = RoundSettings(MAX_ITERATIONS)
_UNTIL_ONE_FAILS = RoundSettings(MAX_ITERATIONS, give_up_after=1)
_ONE_ITERATION = RoundSettings(1)


def decibels(ratio: float) -> float:
    return 10 * math.log10(min(max(ratio, 1e-10), 1e10))


@dataclass(frozen=True, eq=False)
class Payload:
    """A frame's payload, and which of its equal codewords were decoded."""

    data: bytes
    ok: list[bool]
    codeword_bytes: int

    def is_intact(self, start: int, stop: int) -> bool:
        return all(self.ok[start // self.codeword_bytes : -(-stop // self.codeword_bytes)])


class FrameDecoder:
    """After `decode`, the attributes hold the best that was reached."""

    def __init__(self, linear: LinearDetector) -> None:
        self._linear, self._grid = linear, linear.grid
        self.header: Header | None = None
        self.payload: Payload | None = None
        self.iterated = False
        self.rounds = 0
        self.hurried = False  # it was given up because of `max_rounds`
        self._evidence = blank_belief(linear.grid)
        self._gain: complex = 1
        self._variance = math.inf

    @property
    def sinr_db(self) -> float:
        return -decibels(self._variance)

    @property
    def symbols(self) -> ComplexArray:
        """The equalized payload symbols, or the header's if that is all there is."""
        words = self._codewords if self.header else header_codeword(self._grid)
        return self._evidence.symbols.take(words.cells.ravel()) / np.complex64(self._gain)

    def decode(
        self,
        detector: Detector,
        refine: bool = True,
        quick_first: bool = True,
        max_rounds: int | None = None,
    ) -> None:
        """`refine` lets the data improve the estimate; `quick_first` tries cheap equalizers.

        `max_rounds` is for a live receiver that is behind. A frame gets at most that many rounds
        of feedback, and is given up as soon as it shows that they will not be enough.
        """
        if not detector.takes_feedback:
            self._decode_with(detector, refine)
            return
        if not self._equalize_first(quick_first, detector.uses_alphabet):
            if not self.header:
                return
            limit = MAX_ROUNDS if max_rounds is None else min(max_rounds, MAX_ROUNDS)
            self._finish(detector.uses_alphabet, refine, limit)
        self._keep()

    def _equalize_first(self, quickly: bool, rounds_follow: bool) -> bool:
        """Read the header, and say whether one tap has already decoded the payload."""
        linear = self._linear
        leaks = linear.interference_over_noise > _NEGLIGIBLE_INTERFERENCE
        if quickly and rounds_follow and leaks and self._snr_db < _LEAST_ONE_TAP_SNR_DB:
            self._weigh(linear.equalize(None, _FIRST_STEPS, _FIRST_EXCESS_ERROR))
            if self.header and self._codewords.code:
                return False
        if quickly:
            self._weigh(linear.one_tap(interference_as_noise=True))
        if not self.header:
            self._weigh(linear.equalize())
            return False
        shortfall_db, is_coded = _EASY_MARGIN_DB - self._margin_db, bool(self._codewords.code)
        if shortfall_db <= 0 and self._read(_UNTIL_ONE_FAILS if is_coded else _ALL_ITERATIONS):
            return True
        if not (rounds_follow and is_coded):
            self._weigh(linear.equalize())
        elif leaks and self._is_in_reach():
            steps = math.ceil(2 ** min(max(shortfall_db - 1, 0) / _GAIN_PER_DOUBLING_DB, 7))
            self._weigh(linear.equalize(None, steps, _FIRST_EXCESS_ERROR))
        return False

    def _is_in_reach(self) -> bool:
        if not self._codewords.code:
            return (
                self._margin_db > _LEAST_UNCODED_MARGIN_DB
                and self._snr_db - self._needed_db > _LEAST_UNCODED_SNR_MARGIN_DB
            )
        least_db = self._needed_db + _LEAST_CAPACITY_MARGIN_DB
        return self.sinr_db > least_db or self._capacity_db > least_db

    @lazy
    def _capacity_db(self) -> float:
        """By the pilot's estimate."""
        return decibels(self._linear.capacity_snr())

    def _finish(self, cancel_interference: bool, refine: bool, limit: int) -> None:
        least_db = _DECODER_ALONE_MARGIN_DB if self._codewords.code else _EASY_MARGIN_DB
        is_sure = self._margin_db >= least_db
        if is_sure and self._read(_UNTIL_ONE_FAILS if self._codewords.code else _ALL_ITERATIONS):
            return
        if not self._is_in_reach():
            self._read(_ONE_ITERATION)  # for the best guess at the bits
        elif not (cancel_interference or refine):
            self._read(_ALL_ITERATIONS)
        elif (
            limit < MAX_ROUNDS
            and -self._margin_db > _FREE_SHORTFALL_DB + _GAIN_PER_ROUND_DB * limit
        ):
            self.hurried = True
            self._read(_ONE_ITERATION)
        else:
            thorough = not (self._codewords.code and cancel_interference)
            self._iterate(Rounds(self._linear, cancel_interference, refine, limit, thorough))

    def _decode_with(self, detector: Detector, refine: bool) -> None:
        """Read the header by LMMSE, and give the payload to a detector that runs by itself.

        The detector expects one alphabet, so the header's QPSK symbols h are swapped for known
        symbols s of the payload's: y' = y + H (s - h). Those then calibrate its output.
        """
        linear = self._linear
        self._weigh(linear.equalize())
        if not self.header:
            return
        cells, modulation = header_codeword(self._grid).cells[0], self._codewords.modulation
        points = constellation(modulation)
        known = points[np.random.default_rng(0).integers(len(points), size=len(cells))]
        change = np.zeros(self._grid.shape, np.complex64)
        change.put(cells, known - self._header_symbols)
        linear.received = linear.received + linear.channel.apply(isfft(change))
        evidence = self._evidence = detector.run(linear, modulation, refine)
        seen = evidence.symbols.take(cells)
        if are_hard_decisions(seen, modulation):
            self._gain, self._variance = 1, evidence.variance
        else:
            gain = complex(np.vdot(known, seen) / np.vdot(known, known))
            self._calibrate(gain, energy_of(seen - gain * known) / len(cells))
        self._read(_ALL_ITERATIONS)
        self._keep()

    @property
    def _snr_db(self) -> float:
        return decibels(self._linear.estimate.power / self._linear.noise_variance)

    @property
    def _needed_db(self) -> float:
        assert self.header
        return self.header.scheme.needed_sinr_db

    @property
    def _margin_db(self) -> float:
        return self.sinr_db - self._needed_db

    def _weigh(self, evidence: Belief) -> None:
        """Take new evidence, and calibrate it on the header, whose symbols are then known.

        That counts every flaw at once: of the estimate, of an unfinished solve, of the radio.
        """
        self._evidence, self._variance = evidence, evidence.variance
        word = header_codeword(self._grid)
        if self.header is None:
            power = native_waveform.measure_cells(evidence.symbols, word.cells, None)[1]
            # Scaled for a poor signal, so that a good one cannot saturate the ratios either.
            decoder = word.turbo_decoder(evidence.symbols.size, 1)
            decoder.round(evidence.symbols, 1, max(power - 1, 1), _ALL_ITERATIONS, None)
            self._accept(decoder.info[0])
            if self.header is None:
                return
        # The header's symbols have magnitude 1, so this leaves the gain plus errors.
        self._calibrate(
            *native_waveform.measure_cells(evidence.symbols, word.cells, self._header_symbols)
        )

    def _calibrate(self, gain: complex, scatter: float) -> None:
        """Take the evidence as gain * symbol + error, with an error of the variance `scatter`."""
        self._gain = gain if abs(gain) > 1e-9 else 1
        self._variance = max(scatter / abs(self._gain) ** 2, 1e-6)

    def _accept(self, packed: ByteArray) -> None:
        if (header := unpack_header(packed)) is None:
            return
        codewords = payload_codewords(self._grid, header.scheme)
        if 0 < header.payload_bytes <= codewords.capacity:
            self.header, self._codewords = header, codewords
            self._header_symbols = header_codeword(self._grid).symbols(packed)
            self._wanted = math.ceil(header.payload_bytes / codewords.info_bytes)
            self._turbo = codewords.turbo_decoder(self._evidence.symbols.size, self._wanted)

    def _round(self, settings: RoundSettings, means: ComplexArray | None) -> RoundResult:
        return self._turbo.round(
            self._evidence.symbols, self._gain, self._variance, settings, means
        )

    def _read(self, settings: RoundSettings) -> bool:
        return self._is_done(self._round(settings, None))

    def _is_done(self, result: RoundResult) -> bool:
        # Without a code nothing here can see an error, so the margin has to say.
        return not result.failed if self._codewords.code else self._margin_db > 0

    def _keep(self) -> None:
        assert self.header
        words = self._codewords
        ok = self._turbo.ok[: self._wanted].tolist() if words.code else [True] * self._wanted
        scrambled = self._turbo.info.ravel()[: self.header.payload_bytes]
        data = scramble(scrambled, self.header.scrambler_offset).tobytes()
        self.payload = Payload(data, ok, words.info_bytes)

    def _iterate(self, rounds: Rounds) -> None:
        means = blank_belief(self._grid).symbols.copy()
        means.put(header_codeword(self._grid).cells, self._header_symbols)
        while not self._is_done(
            result := self._round(rounds.decoder_settings(self._margin_db), means.ravel())
        ):
            settings = rounds.straggler_settings(result.failed / self._wanted)
            if settings and self._read(settings):
                return
            if not rounds.is_worth_another(result.variance):
                # The rounds may have paused codewords that the decoder alone can finish.
                is_close = self._margin_db > -_FREE_SHORTFALL_DB
                self.hurried = not (is_close and self._read(_ALL_ITERATIONS)) and rounds.cut_short
                return
            evidence = Belief(self._evidence.symbols, self._variance)
            self._weigh(rounds.equalize(Belief(means, result.variance), evidence, self._gain))
            if not rounds.thorough:  # an unfinished solve flatters the header, whose prior is exact
                self._variance = max(self._variance, self._evidence.variance)
            self.iterated, self.rounds = rounds.cancel_interference, rounds.done
