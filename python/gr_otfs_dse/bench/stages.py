"""Each stage alone, on one core, with no flowgraph around it."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import ComplexArray
from ..channel.ideal_channel import white_noise
from ..detection.equalize import equalize
from ..estimation.channel import Estimator
from ..framing.format import Scheme, payload_codewords
from ..modem.receiver import Receiver
from ..modem.transmitter import Transmitter
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from ..waveform.qam import qam_map
from ..waveform.transforms import demodulate, modulate, sfft, wigner
from .measure import Timing, median_timing
from .signals import emulator_for, endless_packets, received_frames

_DRAWS = 9
_LDPC_SINR_DB = 8.5  # 2 dB above where 16QAM at rate 1/2 starts to decode
Stage = Callable[[Grid, float], Timing]


def _cells(grid: Grid) -> ComplexArray:
    layout = pilot_layout(grid)
    bits = np.random.default_rng(0).integers(0, 2, 4 * layout.data_count)
    return layout.place(qam_map(bits, "16qam"))


def _subcarriers(grid: Grid, profile: str) -> list[ComplexArray]:
    samples, power = modulate(_cells(grid), grid), grid.delay_bins / grid.fft_len
    draws = (emulator_for(grid, profile, power, seed) for seed in range(_DRAWS))
    return [wigner(emulator.apply(samples), grid) for emulator in draws]


def _in_turn(jobs: list[Callable[[], object]], samples: int, seconds: float) -> Timing:
    turns = itertools.cycle(jobs)
    return median_timing(lambda: next(turns)(), samples, seconds)


def _modulator(grid: Grid, seconds: float) -> Timing:
    return median_timing(partial(modulate, _cells(grid), grid), grid.frame_len, seconds)


def _demodulator(grid: Grid, seconds: float) -> Timing:
    samples = modulate(_cells(grid), grid)
    return median_timing(partial(demodulate, samples, grid), grid.frame_len, seconds)


def _emulator(profile: str, grid: Grid, seconds: float) -> Timing:
    samples, emulator = np.tile(modulate(_cells(grid), grid), 4), emulator_for(grid, profile, 1)
    return median_timing(partial(emulator.process, samples), len(samples), seconds)


def _estimator(profile: str, grid: Grid, seconds: float) -> Timing:
    estimate = Estimator(track_clock=True).from_pilot
    frames = _subcarriers(grid, profile)
    return _in_turn([partial(estimate, each, grid) for each in frames], grid.frame_len, seconds)


def _equalizer(detector: str, grid: Grid, seconds: float) -> Timing:
    run = partial(equalize, detector=detector, modulation="16qam")
    jobs: list[Callable[[], object]] = [
        partial(run, sfft(received), Estimator().from_pilot(received, grid), grid)
        for received in _subcarriers(grid, "paper")
    ]
    return _in_turn(jobs, grid.frame_len, seconds)


def _ldpc(grid: Grid, seconds: float) -> Timing:
    words, rng = payload_codewords(grid, Scheme("16qam", "1/2")), np.random.default_rng(0)
    cells, variance = np.zeros(grid.shape, np.complex64), 10 ** (-_LDPC_SINR_DB / 10)
    words.write(rng.integers(0, 256, words.capacity, np.uint8), cells)
    cells += white_noise(rng, grid.shape) * np.float32(variance**0.5)
    decode = partial(words.decode, words.soft_bits(cells, variance))
    timing = median_timing(decode, grid.frame_len, seconds)
    return replace(timing, info_bits=8 * words.capacity, lost_share=1 - float(decode().ok.mean()))


def _transmitter(grid: Grid, seconds: float) -> Timing:
    transmitter = Transmitter(grid)
    frames = transmitter.frames(endless_packets())
    return median_timing(partial(next, frames), transmitter.frame_len, seconds)


def _idle_search(grid: Grid, seconds: float) -> Timing:
    noise, receiver = white_noise(np.random.default_rng(0), (1 << 22,)), Receiver(grid, workers=0)
    chunks = np.split(noise, 128)
    return median_timing(lambda: [receiver.feed(chunk) for chunk in chunks], len(noise), seconds)


def one_core_receiver(profile: str, grid: Grid, seconds: float) -> Timing:
    frames, receiver = list(received_frames(grid, profile, _DRAWS)), Receiver(grid, workers=0)
    timing = _in_turn([partial(receiver.feed, each) for each in frames], len(frames[0]), seconds)
    sent = receiver.counters.samples / len(frames[0])
    return replace(timing, lost_share=1 - receiver.counters.frames_ok / sent)


STAGES: dict[str, Stage] = {
    "modulator": _modulator,
    "demodulator": _demodulator,
    "emulator, four paths": partial(_emulator, "paper"),
    "emulator, EVA": partial(_emulator, "eva"),
    "estimator, four paths": partial(_estimator, "paper"),
    "estimator, EVA": partial(_estimator, "eva"),
    "equalizer, one tap": partial(_equalizer, "one-tap"),
    "equalizer, converged LMMSE": partial(_equalizer, "lmmse"),
    "equalizer, iterative": partial(_equalizer, "iterative"),
    "LDPC decoder": _ldpc,
    "idle search on noise": _idle_search,
    "transmitter": _transmitter,
    "receiver, four paths": partial(one_core_receiver, "paper"),
    "receiver, EVA": partial(one_core_receiver, "eva"),
}
