from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse._native import cpu
from gr_otfs_dse.coding.ldpc import LLR_LIMIT, LLR_SCALE, MAX_ITERATIONS, ldpc_code
from gr_otfs_dse.coding.ldpc_graph import lifted_graph
from support.ldpc_oracle import TannerGraph, belief_propagation, noisy_llrs, quantized

RATES = [1 / 12, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 5 / 6, 8 / 9]


def words(code, count, seed=0):
    info = np.random.default_rng(seed).integers(0, 256, (count, code.info_bits // 8), np.uint8)
    return info, code.encode(info)


def received(code, count, ebn0_db):
    info, coded = words(code, count)
    rate = code.info_bits / code.coded_bits
    return info, noisy_llrs(coded, ebn0_db, rate, np.random.default_rng(1))


def certain(coded):
    return np.where(coded, -128, 127).astype(np.int8)


def errors(decoded_info, info):
    return (decoded_info != info).any(axis=1).sum()


def code_at(info_bits, rate):
    return ldpc_code(info_bits, max(10, int(np.ceil(info_bits / rate))))


@pytest.mark.parametrize(
    ("base_graph", "lifting"),
    [(1, z) for z in (256, 384, 320, 224, 288, 352, 208, 240)]
    + [(2, z) for z in (256, 384, 320, 224, 288, 352, 208, 240)],
)
def test_the_encoder_matches_py3gpp_in_every_lifting_family(base_graph, lifting):
    from py3gpp import nrLDPCEncode

    columns, sent_columns = {1: (22, 66), 2: (10, 50)}[base_graph]
    fillers = 16
    code = ldpc_code(columns * lifting - fillers, sent_columns * lifting - fillers)
    assert lifted_graph(code.info_bits, code.coded_bits)[:2] == (base_graph, lifting)
    info, coded = words(code, 1)
    block = np.append(np.unpackbits(info).astype(np.int8), [-1] * fillers)
    theirs = nrLDPCEncode(block[:, None], base_graph)[:, 0]
    assert np.array_equal(coded[0], theirs[theirs >= 0])


@pytest.mark.native
@given(st.integers(1, 1056), st.integers(0, 2**32))
def test_codewords_are_systematic_and_satisfy_every_check(info_bytes, seed):
    code = ldpc_code(8 * info_bytes, 100 * info_bytes)
    graph = TannerGraph(code)
    info, coded = words(code, 2, seed)
    beliefs = graph.priors(1.0 - 2 * coded, certain=1)
    punctured = 2 * graph.lifting
    beliefs[:punctured] = 1.0 - 2 * np.unpackbits(info, axis=1).T[:punctured]
    assert graph.is_codeword(beliefs).all()
    assert np.array_equal(graph.info(beliefs), info)
    assert np.array_equal(beliefs[graph.sent].T < 0, coded)


@pytest.mark.parametrize("rate", RATES)
def test_every_size_comes_back_from_a_clean_channel(rate):
    for info_bits in [*range(8, 720, 8), *range(720, 8449, 184)]:
        code = code_at(info_bits, rate)
        info, coded = words(code, 2)
        decoded = code.decode(certain(coded))
        assert decoded.ok.all(), info_bits
        assert np.array_equal(decoded.info, info)


@pytest.mark.parametrize(
    ("info_bits", "rate", "ebn0_db"),
    [(8448, 1 / 2, 1.3), (4000, 5 / 6, 3.7), (1000, 1 / 3, 1.5), (128, 1 / 12, 3.5)],
)
def test_each_instruction_set_agrees_with_the_oracle(instruction_set, info_bits, rate, ebn0_db):
    code = code_at(info_bits, rate)
    _, llrs = received(code, 4, ebn0_db)
    decoded = code.decode(quantized(llrs))
    assert decoded.ok.all()
    assert np.array_equal(decoded.info, belief_propagation(TannerGraph(code), llrs, 50))


@given(st.integers(1, 400), st.sampled_from(RATES), st.floats(-2, 6))
@pytest.mark.native
def test_instruction_sets_agree_to_the_bit(info_bytes, rate, ebn0_db):
    code = code_at(8 * info_bytes, rate)
    soft = quantized(received(code, 2, ebn0_db)[1])
    results = []
    for name in reversed(cpu.instruction_sets()):
        cpu.select_instruction_set(name)
        results.append(code.decode(soft, max_iterations=10, posterior=True))
    for result in results[1:]:
        assert all(map(np.array_equal, result, results[0]))


@pytest.mark.parametrize(("rate", "ebn0_db"), [(1 / 3, 0.2), (1 / 2, 0.9), (5 / 6, 3.0)])
def test_a_third_of_a_decibel_makes_up_for_eight_bits_and_for_miscalibration(rate, ebn0_db):
    code = code_at(1056, rate)
    info, llrs = received(code, 200, ebn0_db)
    reference = errors(belief_propagation(TannerGraph(code), llrs, 50), info)
    assert 10 < reference < 150
    _, better = received(code, 200, ebn0_db + 0.3)
    for error_db in (-2, 0, 2):
        assert errors(code.decode(quantized(better * 10 ** (error_db / 10))).info, info) < reference


@pytest.mark.parametrize(
    ("rate", "flipped"), [(1 / 3, 0.12), (1 / 2, 0.07), (1 / 2, 0.02), (5 / 6, 0.01)]
)
def test_confident_wrong_bits_are_corrected(instruction_set, rate, flipped):
    code = code_at(8448, rate)
    info, coded = words(code, 4)
    wrong = np.random.default_rng(2).random(coded.shape) < flipped
    decoded = code.decode(certain(coded ^ wrong), posterior=True)
    assert decoded.ok.all()
    assert np.array_equal(decoded.info, info)
    assert np.array_equal(decoded.posterior < 0, coded)


@pytest.mark.parametrize("error_db", [0, 2, 4])
@pytest.mark.parametrize(("rate", "ebn0_db"), [(1 / 3, 0.7), (1 / 2, 1.2), (3 / 4, 2.7)])
def test_words_do_not_collapse_once_their_beliefs_saturate(rate, ebn0_db, error_db):
    code = code_at(8448, rate)
    info, llrs = received(code, 200, ebn0_db)
    decoded = code.decode(quantized(llrs * 10 ** (error_db / 10)))
    # At 4 dB, twice the error that the decoder corrects for, a word may keep a few wrong bits.
    allowed = 0 if error_db <= 2 else code.info_bits // 100
    assert np.unpackbits(decoded.info ^ info, axis=1).sum(axis=1).max() <= allowed


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("info_bits", [8, 128, 1000, 8448])
def test_undecided_bits_are_never_ok(instruction_set, info_bits, rate):
    code = code_at(info_bits, rate)
    # The all-zero word passes every check, but fewer bits than it carries cannot tell it apart.
    soft = np.zeros((2, code.coded_bits), np.int8)
    soft[1, : info_bits // 2] = LLR_LIMIT
    assert not code.decode(soft, max_iterations=8).ok.any()


def test_ok_means_that_the_posterior_is_the_codeword_of_the_bits_returned():
    code = ldpc_code(128, 384)
    decoded = code.decode(quantized(received(code, 2000, 0.5)[1]), posterior=True)
    assert 0.2 < decoded.ok.mean() < 0.95
    assert decoded.posterior[decoded.ok].all()
    assert np.array_equal(decoded.posterior[decoded.ok] < 0, code.encode(decoded.info[decoded.ok]))


def test_repetition_gathers_the_energy_of_all_copies():
    code = ldpc_code(128, 128 * 40)
    info, llrs = received(code, 200, 3.0)
    assert errors(code.decode(quantized(llrs)).info, info) <= 2


def test_the_posterior_of_a_failed_word_is_calibrated_and_improves_on_the_input():
    code = ldpc_code(8448, 16896)
    info, llrs = received(code, 8, 0.0)
    decoded = code.decode(quantized(llrs), posterior=True)
    assert not decoded.ok.any()
    signs = 1.0 - 2 * code.encode(info)
    assert np.mean(decoded.posterior * signs < 0) < 0.9 * np.mean(llrs * signs < 0)
    soft_bits = np.tanh(decoded.posterior / LLR_SCALE / 2)
    assert np.mean(soft_bits * signs) == pytest.approx(np.mean(soft_bits**2), rel=0.05)


def test_hopeless_words_are_abandoned_and_marginal_ones_are_not():
    code = ldpc_code(8448, 16896)
    hopeless = quantized(received(code, 10, -1)[1])
    assert code.decode(hopeless).iterations.mean() < MAX_ITERATIONS / 3
    assert (code.decode(hopeless, abandon_stalled=False).iterations == MAX_ITERATIONS).all()
    marginal = quantized(received(code, 100, 0.65)[1])
    patient = code.decode(marginal, abandon_stalled=False).ok
    assert 0.3 < patient.mean() < 0.97
    assert np.array_equal(code.decode(marginal).ok, patient)


def test_giving_up_leaves_the_rest_untried():
    code = ldpc_code(512, 1024)
    soft = certain(words(code, 5)[1])
    soft[[1, 3]] = 0
    decoded = code.decode(soft, posterior=True, give_up_after=2)
    assert decoded.ok.tolist() == [True, False, True, False, False]
    assert decoded.iterations[4] == 0
    assert np.array_equal(decoded.posterior[4], soft[4].clip(-LLR_LIMIT, LLR_LIMIT))


def test_threads_share_a_code_and_words_do_not_affect_each_other():
    code = ldpc_code(2048, 4096)
    soft = quantized(received(code, 32, 0.8)[1])
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda word: code.decode(word[None], posterior=True), soft))
    together = code.decode(soft, posterior=True).posterior
    assert np.array_equal(np.concatenate([each.posterior for each in alone]), together)


@pytest.mark.parametrize(
    ("info_bits", "coded_bits", "named"),
    [(0, 8, "info"), (12, 36, "info"), (8456, 20000, "info"), (80, 89, "coded"), (8, 1e9, "coded")],
)
def test_impossible_sizes_are_refused_by_name(info_bits, coded_bits, named):
    with pytest.raises(ValueError, match=f"{named}_bits"):
        ldpc_code(info_bits, coded_bits)
