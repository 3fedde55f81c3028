import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.modem.frame_job import FrameJob
from gr_otfs_dse.modem.frame_queue import LIVE_BACKLOG
from support import impairments
from support.modem import one_packet_a_frame, payloads, receive, send

GRID = otfs.Grid.preset("narrow")
PACKETS, SAMPLES = one_packet_a_frame(np.random.default_rng(0), GRID, 5)
FRAME = len(SAMPLES) // 5
IMPAIRED = impairments.unsynchronised_link(np.random.default_rng(1), SAMPLES, GRID, 18)


@pytest.fixture(autouse=True)
def no_frame_raises(caplog):
    yield
    assert not caplog.get_records("call")


@settings(max_examples=12)
@given(st.lists(st.integers(0, len(IMPAIRED)), max_size=60), st.integers(0, 3))
def test_the_result_depends_on_neither_chunks_nor_threads(cuts, workers):
    with otfs.Receiver(GRID, workers=workers) as receiver:
        chunks = np.split(IMPAIRED, sorted(cuts))
        frames = [frame for chunk in chunks for frame in receiver.feed(chunk)] + receiver.flush()
    assert payloads(frames) == PACKETS
    assert [f.report for f in frames] == [f.report for f in receive(GRID, IMPAIRED)[0]]


def test_a_frame_comes_out_by_its_last_sample_even_one_sample_at_a_time():
    receiver = otfs.Receiver(GRID, workers=0)
    frames = [frame for sample in SAMPLES[:FRAME, None] for frame in receiver.feed(sample)]
    assert payloads(frames) == PACKETS[:1]


def test_sparse_bursts_of_very_different_levels():
    rng, parts, starts = np.random.default_rng(2), [], []
    for frame, level in zip(np.split(SAMPLES, 5), [1, 1e-3, 1e3, 1e-2, 10], strict=True):
        parts += [np.zeros(rng.integers(1, 90_000)), frame * level]
        starts.append(sum(map(len, parts)) - FRAME)
    frames, _ = receive(GRID, np.concatenate(parts))
    assert payloads(frames) == PACKETS
    assert [frame.report.start_sample for frame in frames] == starts


def overwritten(value):
    def damage(samples, start, stop):
        samples[start:stop] = value
        return samples

    return damage


def overdriven(samples, start, stop):
    samples[start:stop] = np.sign(samples[start:stop].real) + 1j * np.sign(samples[start:stop].imag)
    return samples


def dropped(samples, start, stop):
    return np.delete(samples, slice(start, stop))


@pytest.mark.parametrize(
    "damage", [dropped, overdriven, *map(overwritten, [np.nan, np.inf, 1e30, 1e14, 0])]
)
@settings(max_examples=8)
@given(st.integers(0, len(SAMPLES) - 1), st.integers(1, FRAME))
def test_damage_costs_only_the_frames_it_touches(damage, start, length):
    touched = range(start // FRAME, (start + length - 1) // FRAME + 1)
    received = payloads(receive(GRID, damage(SAMPLES.copy(), start, start + length))[0])
    assert set(received) <= set(PACKETS)
    assert {p for index, p in enumerate(PACKETS) if index not in touched} <= set(received)


def test_a_short_gap_that_is_announced_costs_nothing():
    receiver, cut = otfs.Receiver(GRID, workers=0), FRAME + 5000
    frames = receiver.feed(SAMPLES[:cut])
    receiver.skip(150)
    frames += receiver.feed(SAMPLES[cut + 150 :])
    assert payloads(frames) == PACKETS
    assert frames[-1].report.start_sample == 4 * FRAME - 150


def test_a_transmitter_that_restarts_mid_frame_loses_only_that_frame():
    frames, receiver = receive(GRID, np.concatenate([SAMPLES[: 2 * FRAME + 3000], SAMPLES]))
    assert payloads(frames) == PACKETS[:2] + PACKETS
    assert receiver.counters.frames_ok == 7


def test_lost_packets_are_counted():
    _, receiver = receive(GRID, np.delete(SAMPLES, slice(FRAME, 3 * FRAME)))
    assert (receiver.counters.packets_ok, receiver.counters.packets_failed) == (3, 2)


def test_noise_tones_and_ofdm_yield_no_frame():
    samples = np.concatenate(list(impairments.interference(np.random.default_rng(3), GRID, 24)))
    assert receive(GRID, samples)[0] == []


def test_only_a_live_receiver_sheds_frames_when_its_workers_are_behind(monkeypatch):
    packets, samples = one_packet_a_frame(np.random.default_rng(4), GRID, LIVE_BACKLOG + 12)
    release, run = threading.Event(), FrameJob.__call__
    monkeypatch.setattr(FrameJob, "__call__", lambda *call: release.wait(60) and run(*call))
    with otfs.Receiver(GRID, workers=1, live=True) as receiver:
        assert receiver.feed(samples) == []
        release.set()
        received = payloads(receiver.flush())
    assert 0 < receiver.counters.frames_shed == len(packets) - len(received)
    assert received[-LIVE_BACKLOG:] == packets[-LIVE_BACKLOG:]  # the newest are kept
    assert payloads(receive(GRID, samples, workers=1)[0]) == packets


def test_symbols_and_the_response_are_kept_on_request():
    (frame,), _ = receive(GRID, send(GRID, [b"x"], "qpsk"), keep_symbols=True)
    np.testing.assert_allclose(np.abs(frame.symbols), 1, atol=0.3)
    picture = frame.delay_doppler
    doppler, delay = np.unravel_index(picture.power.argmax(), picture.power.shape)
    assert abs(picture.delays_s[delay]) <= GRID.delay_resolution_s / 2
    assert picture.dopplers_hz[doppler] == 0


def test_a_live_receiver_counts_the_frames_it_had_no_time_for(monkeypatch):
    release, run = threading.Event(), FrameJob.__call__
    monkeypatch.setattr(FrameJob, "__call__", lambda *call: release.wait(60) and run(*call))
    sent = np.tile(SAMPLES, LIVE_BACKLOG // len(PACKETS))
    noisy = sent + impairments.white_noise(np.random.default_rng(5), len(sent), 0.02)
    with otfs.Receiver(GRID, workers=1, live=True) as receiver:
        receiver.feed(noisy)
        release.set()
        assert payloads(receiver.flush()) == []
    # The last third have a short queue, and a frame that stalls by itself is not hurried.
    assert 0 < receiver.counters.frames_hurried < 2 * LIVE_BACKLOG // 3
    assert receive(GRID, noisy, workers=1)[1].counters.frames_hurried == 0


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: otfs.Receiver("paper"), "grid"),
        (lambda: otfs.Transmitter("paper"), "grid"),
        (lambda: otfs.modulate([[0]], "paper"), "grid"),
        (lambda: otfs.demodulate([0], "paper"), "grid"),
        (lambda: otfs.estimate_channel([[0]], "paper"), "grid"),
        (lambda: otfs.equalize(np.zeros(GRID.shape), [otfs.Path()], GRID), "estimate"),
        (lambda: list(otfs.Transmitter(GRID).frames(b"hello")), "packet"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, named):
    with pytest.raises(ValueError, match=f"{named} must be"):
        call()
