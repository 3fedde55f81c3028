"""A radio's packets gather between calls, and a recording is never held back."""

import pytest

from gr_otfs_dse.blocks.support.gathering import Gathering

FRAME_S = 0.008


def waits_s(speed, chunks_s):
    """For a source that delivers `speed` times as fast as a radio."""
    gathering, now_s, waits = Gathering(FRAME_S), 0.0, []
    for chunk_s in chunks_s:
        now_s += chunk_s / speed
        waits.append(gathering.next_call_s(chunk_s, now_s) - now_s)
    return waits


def test_a_radios_small_packets_gather_for_half_a_frame():
    assert waits_s(1, [0.0002, 0.004] * 50) == pytest.approx([FRAME_S / 2] * 100)


def test_whole_frames_never_wait():
    assert not any(waits_s(1, [FRAME_S] * 9))


def test_a_recordings_small_chunks_hardly_wait():
    assert max(waits_s(5, [0.02, 0.001, 0.001] * 20)[3:]) < FRAME_S / 20
