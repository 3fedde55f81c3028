import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native.channel import Segment
from support.tones import Tones, nmse_db


def arguments(**changes):
    rays = dict.fromkeys(
        ("phase_cycles", "doppler_cycles_per_sample", "delay_samples"), np.zeros((2, 3))
    )
    rest = {"noise_key": 0, "noise_rms": (0, 0), "start": 0, "length": 4096}
    return {"gain": np.ones((2, 3), complex)} | rays | rest | changes


def rendered(segment, samples, first, count, input_start=0):
    output = np.empty(count, np.complex64)
    segment.render(samples, input_start, first, output)
    return output


def threefry(key, counters):
    """Threefry-2x32-13, round by round as Salmon et al. define it."""
    keys = [key & 0xFFFFFFFF, key >> 32]
    keys.append(0x1BD11BDA ^ keys[0] ^ keys[1])
    low, high = counters.astype(np.uint32), (counters >> 32).astype(np.uint32)
    for step in range(13):
        if step % 4 == 0:
            low += np.uint32(keys[step // 4 % 3])
            high += np.uint32((keys[(step // 4 + 1) % 3] + step // 4) & 0xFFFFFFFF)
        bits = (13, 15, 26, 6, 17, 29, 16, 24)[step % 8]
        low += high
        high = (high << np.uint32(bits) | high >> np.uint32(32 - bits)) ^ low
    return low, high


@pytest.mark.parametrize("start", [0, 2**32 - 2048, 2**50])
def test_noise_is_box_muller_of_threefry(start, instruction_set):
    key = 0x0123456789ABCDEF
    segment = Segment(**arguments(noise_key=key, noise_rms=(1, 3), start=start))
    low, high = threefry(key, start + np.arange(4096))
    radius = np.sqrt(-np.log((low // 2 + 0.5) / 2**31)) * np.linspace(1, 3, 4096, endpoint=False)
    noise = rendered(segment, np.zeros(0, np.complex64), start, 4096)
    assert nmse_db(noise, radius * np.exp(2j * np.pi * high / 2**32)) < -120


def test_gain_and_delay_are_linear_and_the_phase_is_cubic(instruction_set):
    tones, length = Tones(), 8192
    phase = np.polynomial.Polynomial([0.3, 0.01, 2e-8, -1e-12])
    ends = np.array([[0], [length]])
    segment = Segment(
        np.array([[1], [0.5j]]),
        phase(ends),
        phase.deriv()(ends),
        np.array([[3.9], [4.4]]),
        0,
        (0, 0),
        length,
        length,
    )
    n = np.arange(length)
    gain = (1 + (0.5j - 1) * n / length) * np.exp(2j * np.pi * phase(n))
    expected = gain * tones.at(length + n - 3.9 - 0.5 * n / length)
    assert nmse_db(rendered(segment, tones.samples(3 * length), length, length), expected) < -65


def unaligned(dtype, count):
    return np.zeros(count * np.dtype(dtype).itemsize + 1, np.uint8)[1:].view(dtype)


@pytest.mark.parametrize("name", ["gain", "phase_cycles", "delay_samples"])
def test_rays_of_the_wrong_form_are_refused(name):
    dtype = arguments()[name].dtype
    for wrong in [
        np.zeros((2, 4), dtype),
        np.zeros((3, 2), dtype),
        np.zeros(6, dtype),
        np.zeros((2, 3), np.float32),
        np.zeros((2, 3), dtype.newbyteorder()),
        np.zeros((2, 6), dtype)[:, ::2],
        np.zeros((3, 2), dtype).T,
        unaligned(dtype, 6).reshape(2, 3),
        np.full((2, 3), np.nan, dtype),
        np.full((2, 3), 1e300, dtype),
    ]:
        with pytest.raises(ValueError, match="must"):
            Segment(**arguments(**{name: wrong}))


@pytest.mark.parametrize(
    "changes",
    [
        {"length": 0},
        {"length": 100},
        {"length": 2**19},
        {"start": 1},
        {"start": -64},
        {"noise_rms": (np.nan, 0)},
        {"delay_samples": np.array([[0.0] * 3, [1e9] * 3])},
    ],
)
def test_impossible_segments_are_refused(changes):
    with pytest.raises(ValueError, match="must"):
        Segment(**arguments(**changes))


def test_streams_of_the_wrong_form_are_refused():
    segment, good = Segment(**arguments()), np.zeros(64, np.complex64)
    for wrong in [good.astype(complex), good[::2], good.reshape(8, 8), unaligned(np.complex64, 64)]:
        with pytest.raises(ValueError, match="samples must"):
            segment.render(wrong, 0, 0, good)
        with pytest.raises(ValueError, match="output must"):
            segment.render(good, 0, 0, wrong)
    with pytest.raises(ValueError, match="writeable"):
        segment.render(good, 0, 0, np.frombuffer(bytes(64), np.complex64))
    for first in (-1, 4096 - 63, 2**63 - 1, -(2**63)):
        with pytest.raises(ValueError, match="inside the segment"):
            segment.render(good, 0, first, good.copy())
    with pytest.raises(ValueError, match="input_start"):
        segment.render(good, -(2**63), 0, good.copy())


@settings(max_examples=150)
@given(
    st.lists(
        st.floats(-1e15, 1e15) | st.floats(-99, 99) | st.floats(-1e-3, 1e-3),
        min_size=12,
        max_size=12,
    ),
    st.integers(-5000, 5000) | st.integers(-(2**59), 2**59),
    st.integers(0, 2000),
    st.integers(0, 2000),
)
def test_any_finite_rays_read_only_the_input_that_they_declare(values, input_start, first, count):
    phase, doppler, delay, drift = np.reshape(values, (4, 3))
    segment = Segment(
        **arguments(
            phase_cycles=np.stack([phase / 2, phase / 2 + 4096 * np.clip(doppler, -1e9, 1e9)]),
            doppler_cycles_per_sample=np.stack([np.clip(doppler, -1e9, 1e9)] * 2),
            delay_samples=np.stack([delay / 2, delay / 2 + np.clip(drift, -4000, 4000)]),
        )
    )
    lags = first - input_start - np.arange(3000)
    is_declared = (lags <= segment.max_lag) & (lags + count - 1 >= segment.min_lag)
    samples = np.where(is_declared, 0, np.nan).astype(np.complex64)
    assert not rendered(segment, samples, first, count, input_start).any()
