import dataclasses

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.detection.linear import channel_operator
from gr_otfs_dse.detection.symbolwise import Solve, SymbolwiseChannel
from gr_otfs_dse.estimation.response import interference_power, response_nmse
from gr_otfs_dse.waveform.qam import MODULATIONS
from support.frames import SMALL, bit_error_rate, gaussian, random_frame, receive, symbol_matrix
from support.impairments import random_paths

PAPER = otfs.Grid.preset("paper")
PATHS = [otfs.Path(0.8j, 1.3e-6, 1834.5), otfs.Path(-0.6, 2.9e-6, -1710.0)]


def relative_error(ours, expected):
    return np.sum(np.abs(ours - expected) ** 2) / np.sum(np.abs(expected) ** 2)


@pytest.mark.parametrize("bins", [21, 32])
def test_the_operator_and_its_inverse_match_the_full_matrices(bins, instruction_set):
    grid, rng = (
        otfs.Grid(3, bins, carrier_hz=2e6, fft_len=40, prefix_len=6),
        np.random.default_rng(0),
    )
    channel = channel_operator(otfs.ChannelEstimate(PATHS, 0), grid)
    sent, received, prior = gaussian(rng, 3, *grid.shape).astype(np.complex64)
    output, solved = channel.apply(sent), channel.solve(received, prior, Solve(0.02, 200, 0))
    for n in range(3):
        matrix = symbol_matrix(PATHS, grid, n)
        assert relative_error(output[n], matrix @ sent[n]) < 1e-5
        normal = matrix.conj().T @ matrix + 0.02 * np.eye(bins)
        expected = np.linalg.solve(normal, matrix.conj().T @ (received[n] - matrix @ prior[n]))
        assert relative_error(solved[n], expected) < 1e-4


def test_the_shortened_transforms_of_a_wide_guard_band_err_below_45_db():
    sent = gaussian(np.random.default_rng(1), *PAPER.shape).astype(np.complex64)
    output = channel_operator(otfs.ChannelEstimate(PATHS, 0), PAPER).apply(sent)
    assert relative_error(output[-1], symbol_matrix(PATHS, PAPER, 127) @ sent[-1]) < 10**-4.5


def test_one_tap_is_the_papers_equation():
    grid, rng = dataclasses.replace(SMALL, pilot="frame"), np.random.default_rng(2)
    received = gaussian(rng, *grid.shape)
    response = np.array([symbol_matrix(PATHS, grid, n).diagonal() for n in range(32)])
    taps = response.conj() / (np.abs(response) ** 2 + 0.1)
    np.testing.assert_allclose(otfs.one_tap_lmmse(received, response, 0.1), taps * received)
    expected = otfs.sfft(taps * otfs.isfft(received)) / np.mean(taps * response)
    ours = otfs.equalize(received, otfs.ChannelEstimate(PATHS, 0.1), grid, detector="one-tap")
    assert relative_error(ours.symbols, expected) < 1e-8


@pytest.mark.parametrize("prefix", ["symbol", "frame", "none"])
def test_output_is_unbiased_and_its_error_variance_is_predicted(prefix):
    grid = dataclasses.replace(SMALL, prefix=prefix, carrier_hz=50e6, pilot="frame")
    rng = np.random.default_rng(3)
    frame = random_frame(rng, grid)[1]
    result = otfs.equalize(
        receive(rng, frame, PATHS, grid, 0.03), otfs.ChannelEstimate(PATHS, 0.03), grid
    )
    assert np.vdot(frame, result.symbols) / np.vdot(frame, frame) == pytest.approx(1, abs=0.02)
    error = np.mean(np.abs(result.symbols - frame) ** 2)
    assert error == pytest.approx(result.error_variance, rel=0.15)


def receptions(ebn0_db, modulation="16qam", draws=6):
    rng = np.random.default_rng(4)
    noise = 10 ** (-ebn0_db / 10) / MODULATIONS[modulation]
    for _ in range(draws):
        paths = [otfs.Path(*row) for row in random_paths(rng, PAPER.carrier_hz)]
        bits, frame = random_frame(rng, PAPER, modulation)
        yield bits, receive(rng, frame, paths, PAPER, noise), otfs.ChannelEstimate(paths, noise)


def errors(bits, received, estimate, detector="lmmse", modulation="16qam"):
    result = otfs.equalize(received, estimate, PAPER, detector=detector, modulation=modulation)
    return bit_error_rate(result.symbols, bits, PAPER, modulation)


def test_at_500_kmh_one_tap_floors_and_full_lmmse_does_not():
    rates = []
    for bits, received, _ in receptions(25):
        estimate = otfs.estimate_channel(received, PAPER)
        rates.append([errors(bits, received, estimate, each) for each in ("one-tap", "lmmse")])
    one_tap, lmmse = np.mean(rates, axis=0)
    assert one_tap > 0.01
    assert lmmse < 1e-4


def test_ignoring_squint_costs_accuracy_and_bit_errors():
    """On 256QAM: 16QAM makes too few errors either way for a quick test to count."""
    rows = []
    for bits, received, truth in receptions(35, "256qam"):
        aware = otfs.estimate_channel(received, PAPER)
        unaware = otfs.estimate_channel(received, PAPER, squint=False, path_count=4)
        estimates = (aware, unaware, dataclasses.replace(truth, squint=False))
        rows.append(
            [
                (
                    errors(bits, received, each, modulation="256qam"),
                    response_nmse(each, truth, PAPER),
                )
                for each in estimates
            ]
        )
    aware, unaware, true_paths_unaware = np.mean(rows, axis=0)
    assert (unaware > (1.5, 100) * aware).all()
    assert (true_paths_unaware > (4, 100) * aware).all()


def test_the_iterative_detector_gains_more_than_a_decade_on_lmmse():
    rates = []
    for bits, received, _ in receptions(14):
        estimate = otfs.estimate_channel(received, PAPER)
        rates.append([errors(bits, received, estimate, each) for each in ("lmmse", "iterative")])
    lmmse, iterative = np.mean(rates, axis=0)
    assert lmmse > 3e-3
    assert iterative < 2e-4


def test_the_iterative_detector_needs_the_alphabet():
    estimate = otfs.ChannelEstimate(PATHS, 0.1)
    with pytest.raises(ValueError, match="modulation"):
        otfs.equalize(np.zeros(SMALL.shape), estimate, SMALL, detector="iterative")


@pytest.mark.parametrize("shape", [(9, 512, 768), (16, 96, 128), (5, 151, 201), (8, 64, 64)])
@pytest.mark.parametrize("doppler_hz", [400, -1800])
def test_the_rough_model_errs_by_no_more_than_it_says(shape, doppler_hz, instruction_set):
    grid = otfs.Grid(*shape[:2], fft_len=shape[2])
    estimate = otfs.ChannelEstimate([otfs.Path(1j, 0.4e-6, doppler_hz)], 1e-4)
    channel, blank = SymbolwiseChannel(estimate, grid), np.zeros(grid.shape, np.complex64)
    sent = gaussian(np.random.default_rng(0), *grid.shape).astype(np.complex64)
    exact, rough = (
        channel.equalize(channel.apply(sent), blank, blank, Solve(1e-6, 20, 0), False, is_rough)[0]
        for is_rough in (False, True)
    )
    leaked = interference_power(estimate, grid)
    error = np.mean(np.abs(rough - exact) ** 2)
    assert 0 < error < 1.5 * channel.rough_error(leaked, grid.delay_bins) < 0.3 * leaked
