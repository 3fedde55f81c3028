import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.interferer import INTERFERERS, Interferer
from gr_otfs_dse.channel.path import Path

RATE_HZ, BAND_HZ = 11.52e6, 7.68e6


def emulator(interferer, **settings):
    settings = {"bandwidth_hz": BAND_HZ, "interferer": interferer} | settings
    return ChannelEmulator([Path()], RATE_HZ, 4e9, **settings)


def alone(interferer, count=1 << 19, **settings):
    return emulator(interferer, **settings).apply(np.zeros(count))


def share_within(samples, centre_hz, width_hz):
    frequencies_hz, density = signal.periodogram(
        samples, RATE_HZ, "hann", detrend=False, return_onesided=False
    )
    return density[np.abs(frequencies_hz - centre_hz) <= width_hz / 2].sum() / density.sum()


def bursts(samples):
    edges = np.flatnonzero(np.diff(samples != 0)) + 1
    return edges[int(samples[0] != 0) :][: (len(edges) - 1) // 2 * 2].reshape(-1, 2)


@pytest.mark.parametrize("kind", INTERFERERS)
def test_the_level_is_the_power_while_on_over_the_signals(kind):
    samples = alone(Interferer(kind, 17), signal_power=0.05)
    assert np.mean(np.abs(samples[samples != 0]) ** 2) == pytest.approx(0.05 * 10**1.7, rel=0.05)


def test_a_tone_is_one_exponential():
    samples = alone(Interferer("tone", 0, -1234567.8))
    expected = samples[0] * np.exp(-2j * np.pi * 1234567.8 / RATE_HZ * np.arange(len(samples)))
    assert np.abs(samples - expected).max() < 1e-5


@pytest.mark.parametrize(("offset_hz", "width_hz"), [(4.9e6, 1e6), (-1e6, 125e3), (2e5, 5e3)])
def test_a_band_is_gaussian_and_fills_its_place_and_no_more(offset_hz, width_hz):
    samples = alone(Interferer("band", 0, offset_hz, width_hz), 1 << 21)
    assert share_within(samples, offset_hz, 1.3 * width_hz) > 1 - 1e-6
    assert share_within(samples, offset_hz, width_hz / 2) == pytest.approx(0.5, abs=0.06)
    power = np.abs(samples) ** 2
    assert np.mean(power**2) / np.mean(power) ** 2 == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("kind", INTERFERERS)
def test_every_kind_keeps_its_duty_and_period(kind):
    starts, stops = bursts(alone(Interferer(kind, duty=10e-6 / 3e-3, period_s=3e-3))).T
    assert len(starts) >= 14
    assert np.abs(np.diff(starts) / RATE_HZ - 3e-3).max() <= 1 / RATE_HZ
    assert np.abs((stops - starts) / RATE_HZ - 10e-6).max() <= 1 / RATE_HZ


def test_a_hopper_stays_put_for_each_hop_and_visits_the_whole_band():
    samples, centres_hz = alone("hopper", 1 << 21), []
    for start, stop in bursts(samples):
        hop = samples[start:stop]
        centres_hz.append(np.angle(np.vdot(hop[:-1], hop[1:])) / (2 * np.pi) * RATE_HZ)
        assert share_within(hop, centres_hz[-1], 1.2e6) > 0.99
    assert -3.4e6 < min(centres_hz) < -2.8e6 and 2.8e6 < max(centres_hz) < 3.4e6


def test_a_chirp_rises_steadily_through_its_band():
    samples = alone(Interferer("chirp", 0, 1e6, 2e6, duty=0.5, period_s=4e-3))
    start, stop = bursts(samples)[0]
    frequency_hz = np.diff(np.unwrap(np.angle(samples[start:stop].astype(complex)))) * RATE_HZ
    assert np.abs(frequency_hz / (2 * np.pi) - np.linspace(0, 2e6, stop - start - 1)).max() < 200


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 70_000), max_size=6), st.sampled_from([1.0, None]))
def test_the_cut_of_the_stream_changes_no_bit(cuts, signal_power):
    tone = np.exp(0.3j * np.arange(70_000))

    def run(chunks):
        link = emulator(INTERFERERS, signal_power=signal_power, seed=3)
        return np.concatenate([*map(link.process, chunks), link.flush()])

    assert np.array_equal(run([tone]), run(np.split(tone, sorted(cuts))))


def test_seeds_and_twins_differ_and_the_noise_stays_the_same():
    one = alone("band")
    assert abs(np.vdot(one, alone("band", seed=1))) < 0.05 * np.vdot(one, one).real
    assert np.var(alone(["band", "band"])) == pytest.approx(20, rel=0.1)
    assert np.allclose(alone("band", snr_db=0) - one, alone(None, snr_db=0), atol=1e-5)


def test_it_can_be_switched_while_running():
    link, silence = emulator(None), np.zeros(1000)
    assert not link.apply(silence).any()
    link.set_interferer(Interferer("tone", 20))
    assert np.allclose(np.abs(link.apply(silence)), 10)
    link.set_interferer("none")
    assert not link.apply(silence).any()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"kind": "wifi"}, "kind must be one of tone"),
        ({"kind": "tone", "level_db": float("nan")}, "level_db"),
        ({"kind": "tone", "bandwidth_hz": 1e3}, "no bandwidth_hz"),
        ({"kind": "band", "period_s": 1.0}, "needs a duty"),
        ({"kind": "burst", "duty": 16}, "duty"),
        ({"kind": "burst", "period_s": 1e-9}, "less than a sample"),
        ({"kind": "tone", "offset_hz": 2.45e9}, "from the carrier"),
        ({"kind": "band", "offset_hz": 5.5e6, "bandwidth_hz": 1e6}, "samples hold only"),
    ],
)
def test_what_cannot_be_made_is_refused_by_name(fields, words):
    with pytest.raises(ValueError, match=words):
        emulator(Interferer(**fields))
