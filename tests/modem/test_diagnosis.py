import re

import numpy as np
import pytest
from scipy.signal import resample_poly

import gr_otfs_dse as otfs
from gr_otfs_dse.framing import header
from gr_otfs_dse.waveform.grid import PRESETS
from support import neighbours
from support.impairments import white_noise
from support.modem import one_packet_a_frame, payloads, receive, send

GRID = otfs.Grid.preset("paper")
SAMPLES = one_packet_a_frame(np.random.default_rng(0), GRID, 2, "64qam", "3/4")[1]
NOISE = white_noise(np.random.default_rng(1), len(SAMPLES), 0.075)  # 0 dB in the band


def clipped():
    return np.clip(SAMPLES.view(np.float32), -0.06, 0.06).view(np.complex64)


def beside(samples, width_hz):
    return neighbours.beside(
        np.random.default_rng(3), samples, GRID, neighbours.band(0, width_hz), 7
    )


CASES = {
    "interference: a signal +20 dB over ours, at -9": lambda: beside(SAMPLES + NOISE * 0.05, 2e6),
    "may hide frames": lambda: beside(NOISE, 2e6),
    "no samples": lambda: SAMPLES[:0],
    "silence": lambda: np.full(50_000, 0.1),
    "NaN": lambda: SAMPLES * np.nan,
    "clipping": clipped,
    "I and Q are swapped": lambda: SAMPLES.imag + 1j * SAMPLES.real,
    "header was found but the SNR is too low: 6": lambda: SAMPLES + NOISE * 0.47,
    "preset n210": lambda: send(otfs.Grid.preset("n210"), [b"x"]),
    "sampled at 12 MS/s": lambda: resample_poly(SAMPLES, 25, 24),
    "real-valued": lambda: SAMPLES.real,
    "distorted": lambda: SAMPLES[:60_000],
    "only noise": lambda: NOISE,
    "other signals": lambda: np.exp(0.1j * np.arange(50_000)),
    "cut short": lambda: SAMPLES[:4000],
    "only part of one": lambda: send(GRID, [bytes(20_000)])[:110_000],
}


@pytest.mark.parametrize("cause", CASES)
def test_the_likely_cause_is_named(cause):
    frames, receiver = receive(GRID, CASES[cause]())
    assert payloads(frames) == []
    assert cause in receiver.diagnose()


def test_frames_of_a_later_format_ask_for_an_update(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(header, "FORMAT_VERSION", 2)
        samples = send(GRID, [b"x"])
    assert "format 2" in receive(GRID, samples)[1].diagnose()


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("ratio", [(5, 4), (15, 16), (2, 1)])
def test_a_wrong_sample_rate_is_measured_on_every_preset(preset, ratio):
    grid = PRESETS[preset]
    samples = one_packet_a_frame(np.random.default_rng(2), grid, 300_000 // grid.frame_len)[1]
    cause = receive(grid, resample_poly(samples, *ratio))[1].diagnose()
    stated = float(re.search(r"as if sampled at (\S+) MS/s", cause)[1])
    assert stated * 1e6 == pytest.approx(grid.sample_rate_hz * ratio[0] / ratio[1], rel=0.005)
