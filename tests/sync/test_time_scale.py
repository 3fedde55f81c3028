"""Sound, blind, through passband channels that share nothing with the emulator."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import gr_otfs_dse as otfs
from gr_otfs_dse.sync.time_scale.focus import smoothed
from gr_otfs_dse.sync.time_scale.warp import Warp
from support import passband
from support.modem import one_packet_a_frame, payloads, receive

WATER, AIR = otfs.Grid.preset("underwater"), otfs.Grid.preset("audio")
BOTH = pytest.mark.parametrize("grid", [WATER, AIR], ids=["underwater", "audio"])


def through(channel, grid, frames=2, snr_db=20, seed=0, scheme=()):
    """The packets, and the baseband samples after `channel(rng, sound, rate_hz)`."""
    rng, rate_hz = np.random.default_rng(seed), 16000 if grid == AIR else 32000
    packets, samples = one_packet_a_frame(rng, grid, frames, *scheme)
    heard = channel(rng, passband.to_sound(samples, grid, rate_hz), rate_hz)
    heard = passband.with_noise(rng, heard, rate_hz, snr_db, grid.bandwidth_hz)
    return packets, passband.to_baseband(heard, grid, rate_hz)


def steady(scale):
    return lambda _, sound, rate_hz: passband.scaled(sound, rate_hz, scale)


def test_the_test_channel_shifts_a_tone_as_doppler_says():
    heard = passband.scaled(np.cos(2 * np.pi * 3000 / 16000 * np.arange(16000)), 16000, 0.01)
    assert np.abs(np.fft.rfft(heard, 16000)).argmax() == 3030


@pytest.mark.parametrize(("grid", "least_bit_s"), [(WATER, 2000), (AIR, 1500)])
def test_the_presets_default_rates(grid, least_bit_s):
    modem = otfs.Transmitter(grid)
    assert 8 * modem.frame_capacity * grid.sample_rate_hz / modem.frame_len > least_bit_s
    assert grid.bandwidth_hz <= 8000
    assert otfs.Transmitter(grid, "16qam", "1/2").frame_capacity >= 2 * modem.frame_capacity


@BOTH
@pytest.mark.parametrize("scale", [-0.01, -200e-6, 0, 0.003, 0.01])
def test_a_steady_scale_is_measured_and_costs_nothing(grid, scale):
    packets, samples = through(steady(scale), grid, snr_db=35, scheme=("256qam", "3/4"))
    frames, _ = receive(grid, samples)
    assert payloads(frames) == packets
    for index, report in enumerate(frame.report for frame in frames):
        assert report.speed_m_s / grid.wave_speed_m_s == pytest.approx(scale, abs=1e-5)
        assert report.clock_offset_ppm == pytest.approx(scale * 1e6, abs=10)
        assert report.carrier_offset_hz == pytest.approx(scale * grid.carrier_hz, abs=0.1)
        assert report.sinr_db > 33
        sent_at = grid.sample_rate_hz / 2 + index * otfs.Transmitter(grid).frame_len
        assert report.start_sample == pytest.approx(sent_at / (1 + scale), abs=3)


def test_a_scale_that_swings_through_two_percent_within_a_frame_is_followed():
    def swing(_, sound, rate_hz):
        return passband.along_paths(
            sound, rate_hz, [1], lambda t: [np.sin(np.pi * t) / 100 / np.pi]
        )

    packets, samples = through(swing, AIR, frames=5, snr_db=25, scheme=("16qam", "3/4"))
    assert payloads(receive(AIR, samples)[0]) == packets


@pytest.mark.parametrize("speed_m_s", [-5, -2, 3, 5])
def test_a_boat_needs_squint(speed_m_s):
    packets, samples = through(
        lambda *sound: passband.sea(*sound, speed_m_s), WATER, snr_db=15, seed=speed_m_s + 5
    )
    frames, _ = receive(WATER, samples)
    assert payloads(frames) == packets
    assert [frame.report.speed_m_s for frame in frames] == pytest.approx([speed_m_s] * 2, abs=0.6)
    assert not payloads(receive(WATER, samples, squint=False)[0])


def test_a_swaying_microphone_needs_squint():
    packets, samples = through(lambda *sound: passband.room(*sound, reflections=5), AIR, frames=8)
    assert payloads(receive(AIR, samples)[0]) == packets
    assert not payloads(receive(AIR, samples, squint=False)[0])


def _band_pass(sound, low_hz, high_hz, order):
    return signal.sosfilt(
        signal.butter(order, [low_hz, high_hz], "band", fs=16000, output="sos"), sound
    )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda sound, t, noise: sound + 14 * np.cos(2 * np.pi * 2510 * t),
        lambda sound, t, noise: sound + 100 * _band_pass(noise, 100, 700, 6),
        lambda sound, t, noise: sound + 20 * _band_pass(noise, 3000, 3500, 6),
        lambda sound, t, noise: sound + 20 * noise * (t % 0.5 < 0.02),
        lambda sound, t, noise: _band_pass(sound, 2500, 4500, 2),
        lambda sound, t, noise: np.clip(sound, -1, 1),
    ],
    ids=["whistle", "rumble", "hiss", "claps", "small speaker", "overload"],
)
def test_what_a_real_room_adds_to_a_swaying_microphone(spoil):
    def channel(rng, sound, rate_hz):
        heard = passband.room(rng, sound, rate_hz, reflections=3)
        times = np.arange(len(heard)) / rate_hz
        return spoil(heard / heard.std(), times, rng.normal(size=len(heard)))

    packets, samples = through(channel, AIR, snr_db=50)
    assert payloads(receive(AIR, samples)[0]) == packets


@BOTH
def test_at_rest_squint_is_not_needed(grid):
    packets, samples = through(steady(0), grid)
    assert payloads(receive(grid, samples, squint=False)[0]) == packets


@pytest.mark.parametrize(("grid", "snr_db"), [(WATER, 3), (AIR, 0)])
def test_frames_are_followed_as_far_down_as_they_decode(grid, snr_db):
    packets, samples = through(steady(-0.007), grid, frames=4, snr_db=snr_db)
    assert payloads(receive(grid, samples)[0]) == packets


@pytest.mark.parametrize(
    "grid",
    [
        otfs.Grid(32, 384, 15.625, 12e3, 768, "symbol", 192),
        otfs.Grid(32, 128, 46.875, 7e3, 256, "symbol", 64),
        otfs.Grid(13, 201, 40, 9e3, 250, "symbol", 21),
        otfs.Grid(300, 32, 125, 3e3, 64, "symbol", 6),
        dataclasses.replace(AIR, doppler_bins=9),
    ],
    ids=str,
)
def test_other_grids_of_sound(grid):
    packets, samples = through(steady(0.008), grid)
    assert payloads(receive(grid, samples)[0]) == packets


@pytest.mark.parametrize("offset_hz", [0, 5, -40, 300])
def test_a_grid_of_ones_own_still_bears_a_carrier_offset_that_is_not_motion(offset_hz):
    grid = otfs.Grid(32, 128, 46.875, 7e3, 256, "symbol", 64)
    packets, samples = through(steady(0), grid, frames=3, scheme=("16qam", "1/2"))
    mixer = np.exp(2j * np.pi * offset_hz / grid.sample_rate_hz * np.arange(len(samples)))
    frames, _ = receive(grid, samples * mixer)
    assert payloads(frames) == packets
    assert [f.report.carrier_offset_hz for f in frames] == pytest.approx([offset_hz] * 3, abs=0.5)


@settings(max_examples=5, deadline=None)
@given(st.lists(st.integers(0, 35000), max_size=30), st.sampled_from([1e-12, 1, 1e12]))
def test_neither_chunks_nor_level_matter(cuts, level):
    packets, samples = through(steady(0.005), AIR)
    with otfs.Receiver(AIR, workers=0) as receiver:
        frames = [
            f for part in np.split(samples * level, sorted(cuts)) for f in receiver.feed(part)
        ]
        frames += receiver.flush()
    assert payloads(frames) == packets
    whole = receive(AIR, samples)[0]
    assert [f.report.start_sample for f in frames] == [f.report.start_sample for f in whole]


@BOTH
def test_no_frame_is_found_where_there_is_none(grid):
    rng, times = np.random.default_rng(0), np.arange(100_000)
    noise = rng.normal(size=(len(times), 2)) @ [1, 1j]
    clicks, sweep = noise * (times % 1000 < 3), np.exp(1e-5j * times**2)
    broken = np.where(times % 777, noise, np.nan)
    parts = [0 * noise, noise, np.exp(0.3j * times), clicks, 1 + 0 * noise, sweep, broken]
    assert receive(grid, np.concatenate(parts))[1].counters.frames_found == 0


def test_a_frame_after_a_broken_one_and_after_a_gap_is_received():
    packets, samples = one_packet_a_frame(np.random.default_rng(0), AIR, 3)
    first, second, third = np.split(samples, 3)
    with otfs.Receiver(AIR, workers=0) as receiver:
        frames = receiver.feed(np.concatenate([first[:3000], second, third[:5000]]))
        receiver.skip(100)
        frames += receiver.feed(third[5100:]) + receiver.flush()
    assert payloads(frames)[-2:] == packets[1:]


@given(st.floats(-0.37, 0.37), st.floats(-0.01, 0.01))
@settings(max_examples=20, deadline=None)
def test_a_warp_undoes_the_literal_equation(cycles, slope):
    """y(t) = x(t - d) exp(-j 2 pi carrier d), for a tone x and d = 7.3 + slope t."""
    times, carrier = np.arange(4000.0), AIR.carrier_hz / AIR.sample_rate_hz
    delay = 7.3 + slope * times
    warp = Warp(np.fft.fft(np.exp(2j * np.pi * (cycles * (times - delay) - carrier * delay))), AIR)
    middle = slice(1500, 2500)
    read = warp.read((times - delay)[middle], delay[middle])
    assert np.abs(read - np.exp(2j * np.pi * cycles * (times - delay)[middle])).max() < 0.02


def test_smoothing_keeps_a_parabola_and_a_swing_and_takes_their_noise():
    """Fitting a parabola to 32 points, knowing that it is one, leaves sqrt(3 / 32) = 0.31."""
    times, noises = np.arange(32.0), np.random.default_rng(0).normal(0, 0.1, (100, 32))
    for track, share in [(5 + times - 0.02 * times**2, 0.4), (10 * np.sin(times / 4), 0.7)]:
        assert np.std([smoothed(track + noise) - track for noise in noises]) < share * 0.1
