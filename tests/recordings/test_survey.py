import numpy as np
import pytest

from gr_otfs_dse.recordings.survey import SPECTRUM_BINS, Survey


@pytest.mark.parametrize("length", [100_000, 5_000_000])
def test_levels_and_a_tone_that_hops_halfway(length):
    steps = np.arange(length)
    samples = 0.1 + 0.5 * np.exp(2j * np.pi * np.where(steps < length // 2, 0.25, -0.125) * steps)
    survey = Survey()
    for chunk in np.array_split(samples.astype(np.complex64), 41):
        survey.add(chunk)
    assert (survey.power, survey.dc_power, survey.peak) == pytest.approx((0.26, 0.01, 0.6), 1e-3)

    power = survey.spectrogram()
    tones = power.argmax(axis=1) / SPECTRUM_BINS - 0.5
    assert len(power) <= 512 and power.sum(axis=1) == pytest.approx(0.26, 0.05)
    assert set(tones[: len(tones) // 2 - 1]) == {0.25}
    assert set(tones[len(tones) // 2 + 1 :]) == {-0.125}
