import dataclasses

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.estimation.response import response_nmse
from support.frames import SMALL, exact_reception, gaussian, random_frame, receive
from support.impairments import propagate, random_paths

PAPER = otfs.Grid.preset("paper")
PATHS = [otfs.Path(0.8j, 1.3e-6, 1234.5), otfs.Path(-0.5, 2.9e-6, -1710.0)]


def assert_paths_match(found, expected, grid, share=0.02):
    assert len(found) == len(expected)
    for ours, true in zip(found, expected, strict=True):
        assert ours.delay_s == pytest.approx(true.delay_s, abs=share * grid.delay_resolution_s)
        bin_hz = grid.doppler_resolution_hz
        assert ours.doppler_hz == pytest.approx(true.doppler_hz, abs=share * bin_hz)
        assert ours.gain == pytest.approx(true.gain, abs=3 * share)


def test_paths_between_the_bins_are_found_in_seconds_and_hertz(instruction_set):
    rng = np.random.default_rng(0)
    received = exact_reception(rng, random_frame(rng, SMALL)[1], PATHS, SMALL, 1e-3)
    assert_paths_match(otfs.estimate_channel(received, SMALL).paths, PATHS, SMALL)


@pytest.mark.parametrize(
    "changes",
    [
        {"doppler_bins": 33, "delay_bins": 97},
        {"doppler_bins": 9},
        {"prefix": "frame"},
        {"prefix": "none", "guard_bins": 25},
        {"pilot": "frame"},
        {"pilot": "frame", "prefix": "none"},
        {"carrier_hz": 20e6},  # a delay drifts by a quarter of a bin within the frame
    ],
    ids=str,
)
def test_every_frame_layout_gives_the_same_paths(changes):
    grid, rng = dataclasses.replace(SMALL, **changes), np.random.default_rng(1)
    frame = random_frame(rng, grid)[1]
    if grid.pilot == "frame":
        frame = otfs.pilot_layout(grid).pilot_frame()
    estimate = otfs.estimate_channel(receive(rng, frame, PATHS, grid, 1e-3), grid, path_count=2)
    assert_paths_match(estimate.paths, PATHS, grid)


def test_at_full_size_the_channel_and_the_noise_are_estimated():
    rng, noise = np.random.default_rng(2), 10**-2.4
    for _ in range(3):
        paths = [otfs.Path(*row) for row in random_paths(rng, PAPER.carrier_hz)]
        received = receive(rng, random_frame(rng, PAPER)[1], paths, PAPER, noise)
        estimate = otfs.estimate_channel(received, PAPER)
        assert (len(estimate.paths), estimate.dense) == (4, None)
        assert response_nmse(estimate, otfs.ChannelEstimate(paths, 0), PAPER) < 10**-3.5
        assert estimate.noise_variance == pytest.approx(noise, rel=0.15)


@pytest.mark.parametrize("clock_ppm", [-60, 25])
def test_a_clock_offset_is_estimated_apart_from_doppler(clock_ppm):
    rng = np.random.default_rng(3)
    sent = otfs.modulate(random_frame(rng, PAPER)[1], PAPER)
    rows = [(path.gain, path.delay_s, path.doppler_hz) for path in PATHS]
    samples = propagate(sent, PAPER.sample_rate_hz, PAPER.carrier_hz, rows, clock_ppm=clock_ppm)
    received = otfs.demodulate(samples + 0.1 * gaussian(rng, len(sent)), PAPER)
    estimate = otfs.estimate_channel(received, PAPER, track_clock=True)
    assert estimate.clock_offset * 1e6 == pytest.approx(clock_ppm, abs=0.5)
    assert_paths_match(estimate.paths, PATHS, PAPER)


def test_noise_adds_a_path_no_more_often_than_asked():
    rng, grid = np.random.default_rng(4), otfs.Grid.preset("narrow")

    def alarms(false_alarm):
        frames = (gaussian(rng, *grid.shape) for _ in range(400))
        options = {"method": "omp", "false_alarm": false_alarm}
        return sum(bool(otfs.estimate_channel(each, grid, **options).paths) for each in frames)

    assert 4 <= alarms(0.2) <= 0.2 * 400
    assert alarms(1e-3) <= 2


@pytest.mark.parametrize(
    "grid", [SMALL, PAPER, otfs.Grid(16, 64), otfs.Grid(13, 33), otfs.Grid(9, 33)], ids=str
)
def test_data_is_never_taken_for_a_path_however_clean_the_signal(grid):
    rng = np.random.default_rng(5)
    for _ in range(25):
        (path,) = otfs.estimate_channel(random_frame(rng, grid)[1], grid).paths
        assert_paths_match([path], [otfs.Path()], grid)


@pytest.mark.parametrize("filler", [0, np.nan, np.inf, 1e-30, 1e38])
def test_useless_input_gives_no_paths_and_finite_symbols(filler):
    received = np.full(SMALL.shape, filler, complex)
    estimate = otfs.estimate_channel(received, SMALL)
    assert estimate.paths == ()
    for detector in ("one-tap", "lmmse", "iterative"):
        options = {"detector": detector, "modulation": "qpsk", "refine": True}
        assert np.isfinite(otfs.equalize(received, estimate, SMALL, **options).symbols).all()


def test_paths_carried_forward_describe_the_next_frame():
    grid, rng = dataclasses.replace(SMALL, pilot="frame", carrier_hz=1e8), np.random.default_rng(6)
    pilot = otfs.pilot_layout(grid).pilot_frame()
    estimate = otfs.estimate_channel(receive(rng, pilot, PATHS, grid, 1e-3), grid)
    later = grid.frame_duration_s
    moved = [
        otfs.Path(
            path.gain * np.exp(2j * np.pi * path.doppler_hz * later),
            path.delay_s - path.doppler_hz / grid.carrier_hz * later,
            path.doppler_hz,
        )
        for path in PATHS
    ]
    assert_paths_match(estimate.advanced(later, grid).paths[:2], moved, grid)
