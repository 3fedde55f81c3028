import numpy as np
import pytest

from gr_otfs_dse.detection.alphabet import qam_posterior
from gr_otfs_dse.waveform.qam import MODULATIONS, constellation
from support.frames import gaussian


@pytest.mark.parametrize("with_priors", [False, True])
@pytest.mark.parametrize(("modulation", "width"), MODULATIONS.items())
def test_the_posterior_is_bayes_rule_over_all_points(modulation, width, with_priors):
    rng, points = np.random.default_rng(0), constellation(modulation)
    noisy = gaussian(rng, 9000)
    priors = rng.normal(0, 2, (9000, width)).astype(np.float32) if with_priors else None
    weights = np.exp(-(np.abs(noisy[:, None] - points) ** 2) / 0.2)
    if with_priors:
        labels = np.arange(len(points))[:, None] >> np.arange(width)[::-1] & 1
        weights *= np.exp(-priors @ labels.T)
    weights /= weights.sum(axis=1, keepdims=True)
    means, variance = qam_posterior(noisy, 0.2, modulation, priors)
    np.testing.assert_allclose(means, weights @ points, atol=1e-4)
    expected = np.mean(weights @ np.abs(points) ** 2 - np.abs(weights @ points) ** 2)
    assert variance == pytest.approx(expected, rel=1e-3)
