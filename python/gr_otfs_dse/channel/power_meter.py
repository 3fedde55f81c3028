"""The mean power of a stream's bursts."""

import numpy as np

from .._arrays import ComplexArray, IndexArray, RealArray

BLOCK_LEN = 1024
SILENCE_DB = 15.0
_LOWEST_DB, _HIGHEST_DB = -400, 400
_CHECKED_LEN = 1 << 16
_TOLERATED_DB = 4.0  # `modulate` gives unit symbols a power of M / fft_len, down to -3 dB


class PowerMeter:
    """Averages blocks of 1024 samples, in constant memory.

    A block is silence if it is not finite or lies 15 dB below the level that holds most of the
    energy. Blocks beside silence are only partly filled, so they count only if there is no other.

    Args:
        memory_len: Older input is forgotten over this many samples; zeros do not count.
    """

    def __init__(self, memory_len: float = np.inf) -> None:
        self._memory_blocks = memory_len / BLOCK_LEN
        self._rest = np.empty(0, np.complex64)
        self._last_two = np.empty(0)
        # Count and summed power of the blocks at each decibel: [0] by a block's own level, [1] by
        # the lowest of it and its neighbours.
        self._counts = np.zeros((2, _HIGHEST_DB - _LOWEST_DB + 1))
        self._sums = np.zeros_like(self._counts)
        self._first_loud_bin = 0

    def feed(self, samples: ComplexArray) -> None:
        if len(self._rest):
            samples = np.concatenate([self._rest, samples])
        samples = np.ascontiguousarray(samples, np.complex64)
        whole = len(samples) - len(samples) % BLOCK_LEN
        self._rest = samples[whole:].copy()
        powers = _mean_powers(samples[:whole].reshape(-1, BLOCK_LEN))
        run = np.concatenate([self._last_two, powers])
        self._last_two = run[-2:]
        if not powers.any():
            return
        kept = np.exp(-np.count_nonzero(powers) / self._memory_blocks)
        self._counts *= kept
        self._sums *= kept
        lowest = np.minimum(np.minimum(run[:-2], run[2:]), run[1:-1])
        for row, (level, power) in enumerate([(powers, powers), (lowest, run[1:-1])]):
            bins = _bin(level)
            self._counts[row] += np.bincount(bins, minlength=self._counts.shape[1])
            self._sums[row] += np.bincount(bins, power, self._counts.shape[1])
        energy = np.cumsum(self._sums[0])
        self._first_loud_bin = max(int(np.searchsorted(energy, energy[-1] / 2) - SILENCE_DB), 1)

    @property
    def signal_len(self) -> float:
        """The number of samples that `power` rests on."""
        return float(self._counts[0, self._first_loud_bin :].sum()) * BLOCK_LEN

    @property
    def power(self) -> float:
        """The mean power outside silence; 0 if there has been nothing else."""
        counts = self._counts[:, self._first_loud_bin :].sum(axis=1)
        row = int(counts[1] > 0)
        if counts[row]:
            return float(self._sums[row, self._first_loud_bin :].sum() / counts[row])
        return float(_mean_powers(self._rest[None])[0]) if len(self._rest) else 0.0


class PowerCheck:
    """Compares the start of a stream with the power that its user stated, once."""

    def __init__(self, stated_power: float) -> None:
        self._stated_power = stated_power
        self._meter = PowerMeter() if stated_power else None

    def complaint(self, samples: ComplexArray, is_last: bool) -> str | None:
        """What is wrong, as soon as there is enough signal to tell or the stream pauses."""
        if self._meter is None:
            return None
        self._meter.feed(samples)
        if not ((is_last or self._meter.signal_len >= _CHECKED_LEN) and self._meter.power):
            return None
        power, self._meter = self._meter.power, None
        excess_db = 10 * np.log10(power / self._stated_power)
        if abs(excess_db) < _TOLERATED_DB:
            return None
        return (
            f"the input's mean power is {power:.3g} but signal_power is {self._stated_power:.3g}, "
            f"so the SNR is {abs(excess_db):.1f} dB {'higher' if excess_db > 0 else 'lower'} than "
            "asked: give the true signal_power (a Transmitter has it), or None to measure it"
        )


def _mean_powers(blocks: ComplexArray) -> RealArray:
    parts = blocks.view(np.float32)
    powers = np.einsum("ij,ij->i", parts, parts).astype(float) / blocks.shape[1]
    return np.where(np.isfinite(powers), powers, 0.0)


def _bin(powers: RealArray) -> IndexArray:
    level_db = 10 * np.log10(np.maximum(powers, 10 ** (_LOWEST_DB / 10)))
    return (level_db - _LOWEST_DB).astype(np.intp)
