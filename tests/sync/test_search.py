"""The search skips the inside of a frame that the next follows directly, and hides none by that."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.framing.preamble import preamble_for
from gr_otfs_dse.sync import search
from support import impairments, neighbours
from support.modem import one_packet_a_frame, payloads, receive

GRID = otfs.Grid.preset("narrow")
PACKETS, SAMPLES = one_packet_a_frame(np.random.default_rng(0), GRID, 6, "qpsk", "1/2")
FRAME, PREAMBLE = len(SAMPLES) // 6, preamble_for(GRID).length


def starts(samples, cuts=()):
    finder = search.FrameSearch(GRID)
    chunks = np.split(np.pad(samples, (0, 2 * FRAME)).astype(np.complex64), sorted(cuts))
    return [capture.start for chunk in chunks for capture in finder.feed(chunk)]


@pytest.mark.parametrize("kind", [None, "tone", "wide band"])
def test_little_of_a_burst_is_searched(kind):
    rng = np.random.default_rng(1)
    samples = neighbours.two_path_link(rng, np.tile(SAMPLES, 4), GRID)
    samples = neighbours.beside(rng, samples, GRID, *neighbours.KINDS[kind]) if kind else samples
    score = mock.Mock(wraps=search.native.preamble_scores)
    with mock.patch.object(search.native, "preamble_scores", score):
        assert len(list(search.FrameSearch(GRID).feed(samples))) == 24
    assert sum(len(call.args[0]) for call in score.call_args_list) < 0.4 * len(samples)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 3 * FRAME), st.just(0) | st.integers(0, FRAME)), max_size=4),
    st.lists(st.integers(0, 12 * FRAME), max_size=20),
)
def test_a_search_of_every_sample_finds_no_other_frame(bursts, cuts):
    parts = [np.pad(SAMPLES[:sent], (0, gap)) for sent, gap in bursts] + [SAMPLES[: 2 * FRAME]]
    samples = np.concatenate(parts) / SAMPLES.std()
    samples = samples + impairments.white_noise(np.random.default_rng(2), len(samples), 0.03)
    with mock.patch.object(search, "_DOMINANT_SHARE", np.inf):
        expected = starts(samples)
    assert starts(samples, cuts) == starts(samples) == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("level_db", [8, 30])
@pytest.mark.parametrize("into", [2 * PREAMBLE, FRAME // 2, FRAME - 2 * PREAMBLE])
def test_a_stronger_frame_that_begins_inside_a_burst_is_found(into, level_db):
    (packet,), frame = one_packet_a_frame(np.random.default_rng(3), GRID, 1, "qpsk", "1/3")
    samples = SAMPLES.copy()
    samples[2 * FRAME + into :][:FRAME] += 10 ** (level_db / 20) * frame
    assert packet in payloads(receive(GRID, samples)[0])
