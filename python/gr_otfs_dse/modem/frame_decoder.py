"""From one frame's subcarriers to its bytes, with no more effort than the frame needs.

The steps, each taken only if the last one did not decode: one tap; a few iterations of the
full equalizer; the converged LMMSE; then rounds in which the decoder's beliefs refine the channel
estimate and, with the iterative detector, cancel interference.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import ComplexArray, energy_of
from .._native import waveform as native_waveform
from ..coding.ldpc import Decoded
from ..coding.scrambler import scramble
from ..detection.alphabet import qam_posterior
from ..detection.interface import Detector, are_hard_decisions
from ..detection.iterative import ROUNDS, IterativeDetector
from ..detection.linear import Belief, LinearDetector, blank_belief
from ..framing.format import header_codeword, payload_codewords
from ..framing.header import Header, unpack_header
from ..waveform.qam import constellation
from ..waveform.transforms import isfft

# Margins are the measured SINR less `Scheme.needed_sinr_db`. They are empirical, and trade time
# spent in vain against frames that more work would have saved.
_EASY_MARGIN_DB = 1.0  # from here on, one tap almost always decodes
_QUICK_REACH_DB = 12.0  # the most that a few solver steps gain on one tap
_GAIN_PER_DOUBLING_DB = 2.5  # of the solver's steps, until the noise sets the limit
_LEAST_MARGIN_DB = -6.0  # feedback gains less than this on LMMSE
_LEAST_SNR_MARGIN_DB = -3.0  # no detector lifts the SINR above the SNR; this allows for its error
_LEAST_PROGRESS_DB = 0.01  # of a round, for another to follow


def decibels(ratio: float) -> float:
    return 10 * math.log10(min(max(ratio, 1e-10), 1e10))


@dataclass(frozen=True, eq=False)
class Payload:
    """A frame's payload, and which of its equal codewords were decoded."""

    data: bytes
    ok: np.ndarray
    codeword_bytes: int

    def is_intact(self, start: int, stop: int) -> bool:
        return all(self.ok[start // self.codeword_bytes : -(-stop // self.codeword_bytes)].tolist())


class FrameDecoder:
    """After `decode`, the attributes hold the best that was reached."""

    def __init__(self, linear: LinearDetector) -> None:
        self._linear, self._grid = linear, linear.grid
        self.header: Header | None = None
        self.payload: Payload | None = None
        self.iterated = False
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

    def decode(self, detector: Detector, refine: bool = True, quick_first: bool = True) -> None:
        """`refine` lets the data improve the estimate; `quick_first` tries cheap equalizers."""
        if not detector.takes_feedback:
            self._decode_with(detector, refine)
            return
        if quick_first and self._decode_quickly():
            return
        self._weigh(self._linear.equalize())
        if not self.header or self._read():
            return
        snr_db = decibels(self._linear.estimate.power / self._linear.noise_variance)
        is_in_reach = (
            self._margin_db > _LEAST_MARGIN_DB and snr_db - self._needed_db > _LEAST_SNR_MARGIN_DB
        )
        if is_in_reach and (detector.uses_alphabet or refine):
            self._iterate(detector.uses_alphabet, refine)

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
        self._read()

    def _decode_quickly(self) -> bool:
        self._weigh(self._linear.one_tap(interference_as_noise=True))
        if self.header is None:
            return False
        shortfall_db = _EASY_MARGIN_DB - self._margin_db
        if shortfall_db <= 0 and self._read(give_up_after=1):
            return True
        if shortfall_db > _QUICK_REACH_DB:
            return False
        iterations = math.ceil(2 ** (max(shortfall_db - 1, 0) / _GAIN_PER_DOUBLING_DB))
        self._weigh(self._linear.equalize(max_iterations=iterations))
        return self._margin_db > 0 and self._read(give_up_after=1)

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
        seen = evidence.symbols.take(word.cells[0])
        if self.header is None:
            power = native_waveform.measure_level(seen)[1]
            # Scaled for a poor signal, so that a good one cannot saturate the ratios either.
            soft = word.soft_bits(evidence.symbols, max(power - 1, 1), count=1)
            self._accept(unpack_header(word.decode(soft).info[0]))
            if self.header is None:
                return
        # The header's symbols have magnitude 1, so this leaves the gain plus errors.
        self._calibrate(*native_waveform.measure_level(seen * self._header_symbols.conj()))

    def _calibrate(self, gain: complex, scatter: float) -> None:
        """Take the evidence as gain * symbol + error, with an error of the variance `scatter`."""
        self._gain = gain if abs(gain) > 1e-9 else 1
        self._variance = max(scatter / abs(self._gain) ** 2, 1e-6)

    def _accept(self, header: Header | None) -> None:
        if header is None:
            return
        codewords = payload_codewords(self._grid, header.scheme)
        if 0 < header.payload_bytes <= codewords.capacity:
            self.header, self._codewords = header, codewords
            self._header_symbols = header_codeword(self._grid).symbols(header.pack())

    def _read(self, give_up_after: int | None = None) -> bool:
        """Decode the codewords that hold payload; the rest are padding."""
        assert self.header
        words = self._codewords
        used = math.ceil(self.header.payload_bytes / words.info_bytes)
        soft = words.soft_bits(self._evidence.symbols, self._variance, self._gain, used)
        return self._keep(words.decode(soft, give_up_after=give_up_after))

    def _keep(self, decoded: Decoded) -> bool:
        """Keep `decoded` unless an earlier attempt got more; say whether the frame is done."""
        assert self.header
        words = self._codewords
        ok = decoded.ok[: math.ceil(self.header.payload_bytes / words.info_bytes)]
        if self.payload is None or ok.sum() >= self.payload.ok.sum():
            scrambled = decoded.info.ravel()[: self.header.payload_bytes]
            data = scramble(scrambled, self.header.scrambler_offset).tobytes()
            self.payload = Payload(data, ok, words.info_bytes)
        # Without a code nothing here can see an error, so the margin has to say.
        return bool(ok.all()) if words.code else self._margin_db > 0

    def _iterate(self, cancel_interference: bool, refine: bool) -> None:
        detector, words = IterativeDetector(self._linear, refine), self._codewords
        self.iterated = cancel_interference
        before_db = -math.inf
        for _ in range(ROUNDS + 1):
            soft = words.soft_bits(self._evidence.symbols, self._variance, self._gain)
            decoded = words.decode(soft, posterior=True)
            if self._keep(decoded) or self.sinr_db < before_db + _LEAST_PROGRESS_DB:
                return
            before_db = self.sinr_db
            evidence = Belief(self._evidence.symbols / np.complex64(self._gain), self._variance)
            means, variance = qam_posterior(
                evidence.symbols.take(words.cells.ravel()),
                evidence.variance,
                words.modulation,
                words.bit_priors(soft, decoded),
            )
            posterior = blank_belief(self._grid).symbols.copy()
            posterior.put(words.cells, means)
            posterior.put(header_codeword(self._grid).cells, self._header_symbols)
            prior = detector.prior_from(Belief(posterior, variance), evidence)
            self._weigh(self._linear.equalize(prior if cancel_interference else None))
        self._read()
