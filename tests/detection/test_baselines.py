import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse._native import sparse as native
from gr_otfs_dse.detection.baselines import message_passing
from gr_otfs_dse.detection.exact.stored import delay_time_matrix
from gr_otfs_dse.waveform.qam import constellation
from support.frames import gaussian

TAPS = [(0.6j, 0, 0), (-0.55, 1, 2), (0.3 + 0.3j, 2, -1), (0.4, 3, 1)]  # gain, delay, Doppler


def reception(grid, modulation, noise, seed=0):
    rng, layout = np.random.default_rng(seed), otfs.pilot_layout(grid)
    units = grid.delay_resolution_s, grid.doppler_resolution_hz
    paths = [otfs.Path(gain, late * units[0], shift * units[1]) for gain, late, shift in TAPS]
    estimate = otfs.ChannelEstimate(paths, noise, squint=False)
    sent = layout.place(rng.choice(constellation(modulation), layout.data_count))
    received = (otfs.channel_matrix(estimate, grid) @ sent.ravel()).reshape(grid.shape)
    return sent, (received + noise**0.5 * gaussian(rng, *grid.shape)).astype("c8"), estimate


def nearest(symbols, points):
    return points[np.abs(symbols[..., None] - points).argmin(axis=-1)]


def normalised(log_weights):
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def literal_message_passing(matrix, y, points, noise, iterations):
    """The paper's equations, with a whole distribution on each [observation, symbol] edge."""
    messages, best = np.full((*matrix.shape, len(points)), 1 / len(points)), (-1, None)
    for _ in range(iterations):
        means = matrix * (messages @ points)
        variances = abs(matrix) ** 2 * (messages @ abs(points) ** 2) - abs(means) ** 2
        mu = means.sum(axis=1, keepdims=True) - means
        var = variances.sum(axis=1, keepdims=True) - variances + noise
        logs = (
            -(abs((y[:, None] - mu)[..., None] - matrix[..., None] * points) ** 2) / var[..., None]
        )
        posterior = normalised(logs.sum(axis=0))
        messages += message_passing.DAMPING * (normalised(logs.sum(axis=0) - logs) - messages)
        if (share := np.mean(posterior.max(axis=1) >= 0.99)) >= best[0]:
            best = share, points[posterior.argmax(axis=1)]
        if share == 1 or share < best[0] - 0.2:
            break
    return best[1]


@pytest.mark.parametrize(("modulation", "noise"), [("bpsk", 0.9), ("qpsk", 0.3), ("16qam", 0.03)])
def test_message_passing_decides_as_its_equations_do(modulation, noise, monkeypatch):
    monkeypatch.setattr(message_passing, "MAX_ITERATIONS", 8)
    grid = otfs.Grid(7, 12, prefix="frame", prefix_len=3, pilot="frame")
    sent, received, estimate = reception(grid, modulation, noise)
    matrix, points = otfs.channel_matrix(estimate, grid).toarray(), constellation(modulation)
    expected = literal_message_passing(matrix.astype(complex), received.ravel(), points, noise, 8)
    ours = otfs.equalize(received, estimate, grid, detector="mp", modulation=modulation).symbols
    assert (nearest(ours, points).ravel() == expected).all()
    assert (expected != sent.ravel()).any()


@pytest.mark.parametrize(("modulation", "damping"), [("qpsk", 1.0), ("16qam", 0.5)])
def test_combining_follows_its_equations(modulation, damping):
    grid = otfs.Grid(6, 14, prefix="zero-symbol", prefix_len=3, guard_bins=3)
    layout, points = otfs.pilot_layout(grid), constellation(modulation)
    _, received, estimate = reception(grid, modulation, 0.02)
    columns = delay_time_matrix(estimate, grid).tocsc()
    known, y = layout.pilot_frame(), np.fft.ifft(received, axis=0, norm="ortho").astype("c8")
    matrix, x, soft = (
        columns.toarray(),
        np.zeros(grid.shape, complex),
        np.zeros(grid.shape, complex),
    )
    passes = []
    for m in [*range(14)] * 2:
        branches = matrix[:, m::14]
        gains = np.maximum(np.sum(abs(branches) ** 2, axis=0), 1e-30)
        combined = x[:, m] + branches.conj().T @ (y.ravel() - matrix @ x.ravel()) / gains
        z = soft[:, m] = np.fft.fft(combined, norm="ortho")
        decided = np.where(
            layout.is_data[:, m], z + damping * (nearest(z, points) - z), known[:, m]
        )
        x[:, m] = np.fft.ifft(decided, norm="ortho")
        if m == 13:
            passes.append((np.linalg.norm(y.ravel() - matrix @ x.ravel()).round(4), soft.copy()))
    lines, is_data = (columns.indptr, columns.indices, columns.data), layout.is_data.view(np.uint8)
    ours = native.combine_branches(*lines, y, 0 * y, is_data, known, points, damping, 2)
    np.testing.assert_allclose(ours, min(passes, key=lambda each: each[0])[1], atol=1e-4)


@pytest.mark.parametrize("detector", ["mp", "mrc"])
@pytest.mark.parametrize("modulation", ["bpsk", "4qam", "16qam"])
@pytest.mark.parametrize(
    "options",
    [{"pilot": "frame"}, {"guard_doppler_bins": 5, "pilot_doppler_bin": 3}, {"fft_len": 40}],
)
def test_a_quiet_frame_is_detected_without_error(detector, modulation, options):
    grid = otfs.Grid(9, 32, prefix="zero-symbol", prefix_len=5, **options)
    sent, received, estimate = reception(grid, modulation, 1e-4)
    ours = otfs.equalize(received, estimate, grid, detector=detector, modulation=modulation).symbols
    layout = otfs.pilot_layout(grid)
    assert (nearest(layout.extract(ours), constellation(modulation)) == layout.extract(sent)).all()


def test_both_beat_lmmse_on_the_papers_channel():
    grid = otfs.Grid(16, 32, prefix="zero-symbol", prefix_len=4, pilot="frame")
    settings = {"channel": "random-taps", "estimator": "perfect", "modulation": "qpsk"}
    rows = otfs.sweep(
        grid=grid, detector=["lmmse", "mp", "mrc"], snr_db=13, frames=30, workers=1, **settings
    )
    lmmse, mp, mrc = (row["ber"] for row in rows)
    assert 0 < max(mp, mrc) < lmmse


@pytest.mark.parametrize("detector", ["mp", "mrc"])
def test_an_empty_estimate_gives_finite_symbols(detector):
    grid, estimate = otfs.Grid(4, 16), otfs.ChannelEstimate([], 0)
    result = otfs.equalize(
        np.ones(grid.shape), estimate, grid, detector=detector, modulation="qpsk"
    )
    assert np.isfinite(result.symbols).all()


@pytest.mark.parametrize(
    ("starts", "indices"), [([0, 1, 3], [0, 1]), ([0, 2, 2], [1, 0]), ([0, 1, 2], [0, 2])]
)
def test_the_kernels_refuse_a_malformed_matrix(starts, indices):
    ones = np.ones(2, np.complex64)
    with pytest.raises(ValueError, match="must rise"):
        native.solve_normal_equations(np.int32(starts), np.int32(indices), ones, 1.0, ones)
