"""A recording's level and spectrogram, gathered in bounded memory."""

import numpy as np
import scipy.fft

from .._arrays import ComplexArray, RealArray

SPECTRUM_BINS = 256
_MAX_ROWS = 512
_SPECTRA_PER_ROW = 16


class Survey:
    """Add the samples in chunks of any size. Those that are not finite count as zeros."""

    def __init__(self) -> None:
        self.sample_count = self.invalid_count = 0
        self.peak = 0.0
        self._sum, self._energy = 0j, 0.0
        self._row_len = SPECTRUM_BINS * _SPECTRA_PER_ROW
        self._rows = np.zeros((_MAX_ROWS, SPECTRUM_BINS))
        self._spectra = np.zeros(_MAX_ROWS)

    def add(self, samples: ComplexArray) -> None:
        is_valid = np.isfinite(samples)
        self.invalid_count += len(samples) - int(np.count_nonzero(is_valid))
        wide = np.where(is_valid, samples, 0).astype(np.complex128)
        parts = wide.view(np.float64)
        self.peak = max(self.peak, parts.max(initial=0), -parts.min(initial=0))
        self._sum += wide.sum()
        self._energy += np.square(parts).sum()
        self._add_spectra(wide)
        self.sample_count += len(samples)

    @property
    def power(self) -> float:
        return self._energy / max(self.sample_count, 1)

    @property
    def dc_power(self) -> float:
        return abs(self._sum / max(self.sample_count, 1)) ** 2

    def spectrogram(self) -> RealArray:
        """Power as [time, frequency ascending]; a row sums to the power at that time."""
        used = self._spectra > 0
        return np.fft.fftshift(self._rows[used] / self._spectra[used, None], axes=1)

    def _add_spectra(self, samples: ComplexArray) -> None:
        while self.sample_count + len(samples) > _MAX_ROWS * self._row_len:
            self._row_len *= 2
            for table in self._rows, self._spectra:
                table[: _MAX_ROWS // 2] = table[::2] + table[1::2]
                table[_MAX_ROWS // 2 :] = 0
        # A long recording needs no more spectra in a row than a short one.
        step = min(self._row_len // _SPECTRA_PER_ROW, 64 * SPECTRUM_BINS)
        starts = np.arange(0, len(samples) - SPECTRUM_BINS + 1, step)
        window = np.blackman(SPECTRUM_BINS)
        window /= np.sqrt(SPECTRUM_BINS * np.square(window).sum())
        spectra = scipy.fft.fft(samples[starts[:, None] + np.arange(SPECTRUM_BINS)] * window)
        rows = (self.sample_count + starts) // self._row_len
        np.add.at(self._rows, rows, np.abs(spectra) ** 2)
        np.add.at(self._spectra, rows, 1)
