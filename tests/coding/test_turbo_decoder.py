"""The native half of a round, against the NumPy posterior and the one-shot decoder."""

import numpy as np
import pytest

from gr_otfs_dse._native import coding as native
from gr_otfs_dse.coding.codewords import Codewords
from gr_otfs_dse.coding.ldpc import LLR_SCALE
from gr_otfs_dse.detection.alphabet import qam_posterior
from support.frames import gaussian

WIDTHS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
CELLS, GAIN = 3 * 701, 0.8 - 0.5j
FULL = native.RoundSettings(40)


def sent(modulation, coded=True):
    """Three codewords of about rate 1/2, their bytes, their frame, and noise for it."""
    rng = np.random.default_rng(0)
    cells = rng.permutation(CELLS).reshape(3, -1)
    words = Codewords(cells, modulation, 701 * WIDTHS[modulation] // (16 if coded else 8), coded)
    info, frame = rng.integers(0, 256, (3, words.info_bytes), np.uint8), np.zeros(CELLS, "c8")
    words.write(info, frame)
    return words, info, frame, gaussian(rng, CELLS)


def seen(frame, noise, variance):
    return (GAIN * (frame + noise * np.sqrt(variance))).astype("c8")


@pytest.mark.parametrize("coded", [True, False])
@pytest.mark.parametrize("modulation", WIDTHS)
def test_the_posterior_is_its_equation(modulation, coded, instruction_set):
    words, _, frame, noise = sent(modulation, coded)
    width = WIDTHS[modulation]
    variance = 1 / (2 ** (width / 2) - 1)  # Shannon's limit, where nothing decodes
    evidence, means = seen(frame, noise, variance), np.zeros_like(frame)
    settings = native.RoundSettings(3, extrinsic_scale=0.9)
    result = words.turbo_decoder(CELLS, 3).round(evidence, GAIN, variance, settings, means)
    priors = None
    if coded:
        soft = words.soft_bits(evidence, variance, GAIN)
        added = words.code.decode(soft, 3, posterior=True).posterior.astype("f4") - soft
        priors = added.reshape(3, width, -1).transpose(0, 2, 1).reshape(-1, width) * 0.9 / LLR_SCALE
    order = words.cells.ravel()
    expected, spread = qam_posterior(evidence[order] / GAIN, variance, modulation, priors)
    assert result.failed == 3
    assert np.mean(np.abs(means[order] - expected) ** 2) < 1e-3 * spread
    assert result.variance == pytest.approx(spread, rel=0.005)


def test_single_iterations_add_up_because_the_messages_are_kept(instruction_set):
    words, info, frame, noise = sent("16qam")
    evidence, decoder = seen(frame, noise, 0.17), words.turbo_decoder(CELLS, 3)
    by_all_checks = words.decode(words.soft_bits(evidence, 0.17, GAIN))
    assert by_all_checks.ok.all()
    assert by_all_checks.iterations.min() > 2
    at_once = words.turbo_decoder(CELLS, 3).round(evidence, GAIN, 0.17, FULL, None)
    assert not at_once.failed
    assert at_once.iterations > 2 * 3
    one = native.RoundSettings(1)
    spent = sum(decoder.round(evidence, GAIN, 0.17, one, None).iterations for _ in range(40))
    assert spent == at_once.iterations
    np.testing.assert_array_equal(decoder.info, info)


@pytest.mark.parametrize("variance", [0.05, 0.12, 0.17, 0.2, 0.22, 0.25])
def test_stopping_at_the_core_checks_saves_iterations_and_changes_no_verdict(variance):
    words, info, frame, _ = sent("16qam")
    saved = 0
    for seed in range(30):
        evidence = seen(frame, gaussian(np.random.default_rng(seed), CELLS), variance)
        decoder = words.turbo_decoder(CELLS, 3)
        result = decoder.round(evidence, GAIN, variance, FULL, None)
        by_all_checks = words.decode(words.soft_bits(evidence, variance, GAIN))
        assert (decoder.ok >= by_all_checks.ok).all()
        np.testing.assert_array_equal(decoder.info[decoder.ok], info[decoder.ok])
        saved += by_all_checks.iterations.sum() - result.iterations
    assert saved > 0 or not by_all_checks.ok.any()


def test_better_evidence_finishes_a_codeword_and_a_decoded_one_is_left_alone(instruction_set):
    words, info, frame, noise = sent("16qam")
    decoder, means = words.turbo_decoder(CELLS, 3), np.zeros_like(frame)
    first = words.cells[0]
    evidence = seen(frame, noise, 0.5)
    evidence[first] = GAIN * frame[first]
    assert decoder.round(evidence, GAIN, 0.1, FULL, means).failed == 2
    np.testing.assert_array_equal(means[first], frame[first])
    evidence = seen(frame, noise, 0.1)
    evidence[first] = 0
    assert decoder.round(evidence, GAIN, 0.1, FULL, means).failed == 0
    np.testing.assert_array_equal(decoder.info, info)


def test_dividing_the_evidence_out(instruction_set):
    evidence, posterior = gaussian(np.random.default_rng(1), 2, 5, 7).astype("c8")
    expected = (posterior - 0.3 * evidence / GAIN) / 0.7
    np.testing.assert_allclose(native.divide_out(evidence, GAIN, posterior, 0.3), expected, 1e-4)


def test_sizes_that_do_not_fit_are_refused():
    words, _, frame, _ = sent("qpsk")
    for size, wanted in [(CELLS - 1, 3), (-1, 3), (CELLS, 0), (CELLS, 4)]:
        with pytest.raises(ValueError, match=r"outside|wanted"):
            words.turbo_decoder(size, wanted)
    for evidence, means in [(frame[1:], None), (frame, frame[1:].copy())]:
        with pytest.raises(ValueError, match="wrong size"):
            words.turbo_decoder(CELLS, 3).round(evidence, 1, 0.1, FULL, means)
