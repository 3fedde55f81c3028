import cmath
import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.closed_forms import kernel_of, response_of
from gr_otfs_dse.channel.ideal_channel import ideal_output, on_grid_paths, path_on_grid

# A low carrier makes squint large on a small grid, which the paper's assumptions exclude.
beyond_the_paper = pytest.mark.filterwarnings("ignore::gr_otfs_dse.AssumptionWarning")


def nmse(ours, reference):
    return np.sum(np.abs(ours - reference) ** 2) / np.sum(np.abs(reference) ** 2)


def conclusion_in_fractions(path, grid, n, m):
    """The paper's H^i[n, m] as printed, in exact arithmetic."""
    delay, doppler = Fraction(path.delay_s), Fraction(path.doppler_hz)
    carrier, spacing = Fraction(grid.carrier_hz), Fraction(grid.subcarrier_spacing_hz)
    if not doppler:
        return path.gain * cmath.exp(-2j * math.pi * (delay * m * spacing % 1))
    p = carrier / doppler
    cycles = delay * carrier - (m * spacing + carrier) * (p * delay - n / spacing) / (1 + p)
    return path.gain * float(abs(p / (1 + p))) * cmath.exp(2j * math.pi * (cycles % 1))


@beyond_the_paper
@given(
    st.integers(1, 130),
    st.integers(1, 2100),
    st.floats(0, 2e-5),
    st.sampled_from([0, 1e-9, -1e-3, 1853.1, -1853.1, 48e3]),
    st.sampled_from([9e8, 4e9, 3e11]),
)
def test_ideal_response_is_the_printed_formula(symbols, bins, delay_s, doppler_hz, carrier_hz):
    grid = otfs.Grid(symbols, bins, carrier_hz=carrier_hz)
    paths = [otfs.Path(0.6 - 0.3j, delay_s, doppler_hz), otfs.Path(0.2j, 1e-6, 500)]
    response = otfs.ideal_response(paths, grid)
    assert response.shape == grid.shape
    for n, m in (0, 0), (symbols - 1, bins - 1), (symbols // 2, bins // 3):
        expected = sum(conclusion_in_fractions(path, grid, n, m) for path in paths)
        assert abs(response[n, m] - expected) < 1e-11


def test_prefix_and_guard_band_do_not_change_the_ideal_response():
    paths = [otfs.Path(0.8j, 1e-6, 1500.0)]
    bare = otfs.ideal_response(paths, otfs.Grid(128, 512, prefix="none"))
    assert np.array_equal(otfs.ideal_response(paths, otfs.Grid.preset("paper")), bare)


def test_approximate_and_squint_free_forms_are_the_printed_ones():
    grid, path = otfs.Grid(), otfs.Path(0.8j, 1.1e-6, -1700)
    n, m = np.ogrid[:128, :512]
    cycles = path.delay_s * path.doppler_hz + path.doppler_hz * n / 15e3 - path.delay_s * m * 15e3
    plain = path.gain * np.exp(2j * np.pi * cycles)
    squinted = plain * np.exp(2j * np.pi * m * n * path.doppler_hz / 4e9)
    assert np.allclose(otfs.ideal_response([path], grid, "no-squint"), plain, atol=1e-12)
    assert np.allclose(otfs.ideal_response([path], grid, "approximate"), squinted, atol=1e-12)
    assert 0 < nmse(squinted, otfs.ideal_response([path], grid)) < 1e-8


def theorem_2(path, grid, n, m, n_sent, m_sent):
    """The integral, by the midpoint rule, for the widest pulse that the paper allows."""
    spacing, period = grid.subcarrier_spacing_hz, 1 / grid.subcarrier_spacing_hz
    t_max, f_max, p = 0.49 * period, 0.49 * spacing, grid.carrier_hz / path.doppler_hz
    steps = 200_000
    tau = (n - n_sent) * period + t_max * ((np.arange(steps) + 0.5) * 2 / steps - 1)
    offset = (1 + p) * tau - (p * path.delay_s - n_sent * period)
    frequency = grid.carrier_hz + m_sent * spacing - p * (m - m_sent) * spacing
    integrand = 2 * f_max * np.sinc(2 * f_max * offset) * np.exp(-2j * np.pi * tau * frequency)
    turn = np.exp(2j * np.pi * p * path.delay_s * (path.doppler_hz - (m - m_sent) * spacing))
    return path.gain * abs(p) * turn * integrand.sum() * 2 * t_max / steps


@beyond_the_paper
@pytest.mark.parametrize("doppler_bin", [3, -2])
def test_theorem_2_integrates_to_the_ideal_response_and_no_interference(doppler_bin):
    grid = otfs.Grid(16, 64, carrier_hz=1.5e7)
    path = path_on_grid(doppler_bin, 9, grid, 0.7 + 0.2j)
    exact, plain = (otfs.ideal_response([path], grid, form) for form in ("exact", "no-squint"))
    for n, m in (0, 0), (7, 20), (15, 63):
        assert abs(theorem_2(path, grid, n, m, n, m) - exact[n, m]) < 1e-3
    assert abs(exact[15, 63] - plain[15, 63]) > 0.3
    for sent in (6, 20), (8, 20), (7, 19), (7, 21):
        assert abs(theorem_2(path, grid, 7, 20, *sent)) < 1e-3


def test_frequency_response_gives_the_output_for_a_tone():
    paths = [otfs.Path(0.8j, 1e-6, 1500), otfs.Path(0.3, 2.2e-6, -900)]
    t, f = np.linspace(0, 0.5, 11)[:, None], np.array([-3e6, 0, 2e6])
    received = sum(
        path.gain
        * np.exp(2j * np.pi * path.doppler_hz * t)
        * np.exp(2j * np.pi * f * (t - path.delay_s + path.doppler_hz / 4e9 * t))
        for path in paths
    )
    response = otfs.frequency_response(paths, t, f, 4e9)
    assert np.allclose(response * np.exp(2j * np.pi * f * t), received, atol=1e-7)


@pytest.mark.parametrize("doppler_hz", [2.0, -3.0])
def test_theorem_1_is_the_transform_of_the_frequency_response(doppler_hz):
    """Both sides are weighed with one Gaussian, so that Parseval's sums converge."""
    paths, step = [otfs.Path(0.5 + 0.4j, 0.3, doppler_hz)], 0.02
    first, second = np.ix_(*2 * [np.arange(-7, 7, step)])
    near_path = np.exp(-np.pi * ((first - 0.5) ** 2 + (second - doppler_hz - 0.4) ** 2))
    spread = otfs.delay_doppler_response(paths, first, second, carrier_hz=5)
    t, f = first, second
    transformed = np.exp(-np.pi * (t**2 + f**2) - 2j * np.pi * ((doppler_hz + 0.4) * t - 0.5 * f))
    expected = np.sum(otfs.frequency_response(paths, t, f, carrier_hz=5) * transformed)
    assert np.sum(spread * near_path) == pytest.approx(expected, rel=1e-6)
    assert np.allclose(np.abs(spread), abs(paths[0].gain * 5 / doppler_hz))


def test_theorem_1_refuses_an_impulse():
    with pytest.raises(ValueError, match="Dirac"):
        otfs.delay_doppler_response([otfs.Path()], 0, 0, 4e9)


@beyond_the_paper
@given(st.integers(1, 12), st.integers(1, 17), st.floats(0, 6), st.floats(-4, 4))
def test_theorem_3_is_exact_as_squint_vanishes(symbols, bins, delay_bins, doppler_bins):
    grid = otfs.Grid(symbols, bins, carrier_hz=1e15)
    for place in (doppler_bins, delay_bins), (round(doppler_bins), round(delay_bins)):
        paths = [path_on_grid(*place, grid, 0.3 - 1j)]
        assert (
            nmse(response_of(otfs.ideal_kernel(paths, grid)), otfs.ideal_response(paths, grid))
            < 1e-14
        )


def test_theorem_3_leaves_a_sixteenth_of_the_error_of_ignoring_squint():
    """What it drops is the centred product of m and n, whose mean square is 1/144 against 1/9."""
    grid = otfs.Grid()
    paths = [path_on_grid(-16, 7, grid)]
    exact = kernel_of(otfs.ideal_response(paths, grid))
    ignored = nmse(kernel_of(otfs.ideal_response(paths, grid, "no-squint")), exact)
    assert nmse(otfs.ideal_kernel(paths, grid), exact) / ignored == pytest.approx(1 / 16, rel=0.02)


def sampled_from_the_continuous_signal(symbols, path, grid):
    n_count, m_count = grid.shape
    period, t = 1 / grid.subcarrier_spacing_hz, np.arange(symbols.size) / grid.bandwidth_hz
    sent_at = t - path.delay_s + path.doppler_hz / grid.carrier_hz * t
    n = np.floor(sent_at / period).astype(int)
    tones = np.exp(2j * np.pi * np.outer(sent_at / period - n, np.arange(m_count)))
    inside = (n >= 0) & (n < n_count)
    signal = (otfs.isfft(symbols)[n % n_count] * tones).sum(axis=1) * inside / np.sqrt(m_count)
    received = path.gain * np.exp(2j * np.pi * path.doppler_hz * t) * signal
    return np.fft.fft(received.reshape(grid.shape), axis=0, norm="ortho")


@beyond_the_paper
@pytest.mark.parametrize("doppler_bin", [3, -3, 2.4])
def test_theorem_4_matches_the_sampled_signal_off_the_symbols_edges(doppler_bin):
    grid = otfs.Grid(16, 64, carrier_hz=1e8, prefix="none")  # M N / p is 0.03
    path, rng = path_on_grid(doppler_bin, 5, grid, 0.6 + 0.8j), np.random.default_rng(1)
    symbols = rng.standard_normal(grid.shape) + 1j * rng.standard_normal(grid.shape)
    inner = np.delete(np.arange(64), [0, 5])
    expected = sampled_from_the_continuous_signal(symbols, path, grid)[:, inner]
    assert nmse(otfs.rectangular_output(symbols, [path], grid)[:, inner], expected) < 6e-4
    unsquinted = otfs.Grid(16, 64, carrier_hz=1e15)
    assert nmse(otfs.rectangular_output(symbols, [path], unsquinted)[:, inner], expected) > 2e-3


@beyond_the_paper
@pytest.mark.parametrize(
    ("k_i", "k_sent", "l_sent"), [(2, 3, 1), (2, 5, 12), (-2, 5, 12), (1, 0, 15)]
)
def test_theorem_4_is_the_printed_formula(k_i, k_sent, l_sent):
    n, m, l_i = 8, 16, 4
    grid = otfs.Grid(n, m, carrier_hz=2e6)
    path = path_on_grid(k_i, l_i, grid)
    p, (k, delay) = grid.carrier_hz / path.doppler_hz, np.ogrid[:n, :m]
    x, y = (l_i + l_sent - delay) / m, (k_i + k_sent - k) / n
    spilled = l_sent >= m - l_i + (p > 0)
    assert (l_sent in otfs.interference_sets(path, grid)[1]) == spilled
    a, b = x - (n - 1 - spilled) / (2 * p), y + (m - 1) / (2 * p)
    expected = np.sin(np.pi * m * a) / (m * np.sin(np.pi * a))
    expected = expected * np.sin(np.pi * (n - spilled) * b) / (n * np.sin(np.pi * b))
    half_turns = 2 * k_i * (l_i + l_sent) / (n * m) - (m - 1) * x
    if spilled:
        half_turns = half_turns + n * y + (n - 2) * (m - 1) / (2 * p) - 2 * (k_i + k_sent) / n
    else:
        half_turns = half_turns + (n - 1) * y + (n - 1) * (m - 1) / (2 * p)
    impulse = np.zeros(grid.shape)
    impulse[k_sent, l_sent] = 1
    ours = otfs.rectangular_output(impulse, [path], grid)
    assert np.allclose(ours, expected * np.exp(1j * np.pi * half_turns), atol=1e-9)


@pytest.mark.parametrize(
    ("path", "grid", "cause"),
    [
        (otfs.Path(), otfs.Grid(1024, 1024), "M N is not"),
        (otfs.Path(doppler_hz=1000), otfs.Grid(carrier_hz=5e8), "carrier / Doppler"),
        (otfs.Path(doppler_hz=3720), otfs.Grid(), "quarter of the spacing"),
        (otfs.Path(delay_s=34e-6), otfs.Grid(), "half a symbol"),
        (otfs.Path(delay_s=-1e-6), otfs.Grid(), "between 0"),
        (otfs.Path(), otfs.Grid(carrier_hz=5e6), "above the bandwidth"),
    ],
)
def test_leaving_the_assumptions_warns(path, grid, cause):
    for closed_form in otfs.ideal_response, otfs.ideal_kernel:
        with pytest.warns(otfs.AssumptionWarning, match=cause):
            closed_form([path], grid)


def test_only_theorem_4_needs_whole_delays():
    grid, paths = otfs.Grid(128, 2048), [otfs.Path(1, 1.01e-6, 1853)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        otfs.ideal_response(paths, grid)
    with pytest.warns(otfs.AssumptionWarning, match="whole number"):
        otfs.rectangular_output(np.zeros(grid.shape), paths, grid)


def test_drawn_paths_have_the_papers_statistics():
    grid, rng = otfs.Grid(), np.random.default_rng(2)
    paths = [path for _ in range(1000) for path in on_grid_paths(rng, 500, grid)]
    delays = np.array([path.delay_s for path in paths]) * grid.bandwidth_hz
    dopplers = np.array([path.doppler_hz for path in paths]) * 128 / 15e3
    assert set(delays.round(6)) == set(range(21))
    assert set(dopplers.round(6)) == set(range(-16, 17))
    assert np.mean(dopplers**2) == pytest.approx(15.81**2 / 2, rel=0.05)
    assert np.mean([abs(path.gain) ** 2 for path in paths]) == pytest.approx(1 / 4, rel=0.05)


def test_ideal_output_shifts_the_grid_and_adds_the_stated_noise():
    grid, rng = otfs.Grid(), np.random.default_rng(3)
    symbols = otfs.qam_map(rng.integers(0, 2, (128, 1024)), "qpsk")
    response = otfs.ideal_response([path_on_grid(-3, 5, grid)], grid, "no-squint")
    shifted = np.roll(symbols, (-3, 5), (0, 1)) * np.exp(-2j * np.pi * 15 / symbols.size)
    assert nmse(ideal_output(symbols, response, 0, rng), shifted) < 1e-10
    assert nmse(ideal_output(symbols, response, 0.1, rng), shifted) == pytest.approx(0.1, rel=0.02)
