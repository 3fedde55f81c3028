"""The link layer in simulated time."""

import random
import statistics
import tracemalloc

import pytest

from gr_otfs_dse.framing.format import PACKET_OVERHEAD_BYTES, payload_codewords
from gr_otfs_dse.network import wire
from gr_otfs_dse.network.link import Link
from gr_otfs_dse.network.status import status_line
from gr_otfs_dse.waveform.grid import PRESETS
from support.simulated_link import NARROW, Heard, ModelAir, Pair, clear_air


def started(*arguments, **keywords):
    pair = Pair(*arguments, **keywords)
    pair.run(max(0.5, 30 * pair.ends[0].frame_s))
    return pair


def arrived(pair, side):
    return [datagram for _, datagram in pair.delivered[side]]


def no_signal(frame, side, time_s):
    return []


@pytest.mark.parametrize("preset", PRESETS)
def test_every_size_arrives_and_each_packet_fits_its_frame(preset):
    grid = PRESETS[preset]

    def air(frame, side, time_s):
        capacity = payload_codewords(grid, frame.scheme).capacity
        assert len(frame.packet) + PACKET_OVERHEAD_BYTES <= capacity
        return [Heard(frame.packet)]

    pair, rng = started(air, grid), random.Random(0)
    sent = [rng.randbytes(size) for size in (1, 319, 320, 1500, wire.MAX_DATAGRAM_BYTES)]
    for datagram in sent:
        pair.offer(0, datagram)
        pair.run((20 + len(datagram) / 20) * pair.ends[0].frame_s)
    assert arrived(pair, 1) == sent


def test_a_third_of_the_frames_lost_costs_no_datagram_and_only_those_are_sent_again():
    pair = started(ModelAir(25, loss=0.3), settings=[{"tries": 12}] * 2)
    sent = [bytes([number]) * 200 for number in range(250)]
    for datagram in sent:
        pair.offer(0, datagram)
        pair.run(0.02)
    pair.run(2)
    assert arrived(pair, 1) == sent
    assert 0 < pair.status(0).retries <= pair.status(0).frames_lost


def test_a_datagram_is_given_up_after_its_tries_and_holds_up_no_other():
    tried = []

    def air(frame, side, time_s):
        if b"cursed" in frame.packet:
            tried.append(time_s)
            return []
        return [Heard(frame.packet)]

    pair = started(air, settings=[{"tries": 5}] * 2)
    for datagram in (b"cursed", b"next"):
        pair.offer(0, datagram)
        pair.run(0.01)
    pair.run(2)
    assert (len(tried), arrived(pair, 1), pair.status(0).given_up) == (5, [b"next"], 1)


@pytest.mark.parametrize("event", ["outage", "outage one way", "restart 0", "restart 1"])
@pytest.mark.parametrize("phase_s", [0, 0.033, 0.071])
def test_traffic_resumes_within_a_second(event, phase_s):
    pair = started(air := ModelAir(18))
    before_bps = pair.saturate(2 + phase_s)
    if event.startswith("restart"):
        pair.restart(int(event[-1]))
    else:
        pair.air = lambda *frame: air(*frame) if "one" in event and frame[1] == 0 else []
        pair.saturate(5)
        assert pair.status(0).state == "searching"
        assert pair.status(1).state == ("calling" if "one" in event else "searching")
        pair.air = air
    assert pair.saturate(0.9) > 0.1 * before_bps
    assert pair.saturate(1) > 0.7 * before_bps


def test_what_is_offered_before_the_peer_starts_waits_for_it_but_not_for_ever():
    pair = Pair(no_signal)
    pair.offer(0, b"stale")
    pair.run(10)
    pair.offer(0, b"fresh")
    pair.run(1)
    pair.air = clear_air
    pair.run(1)
    assert arrived(pair, 1) == [b"fresh"]


def test_a_flood_takes_no_more_memory_and_a_ping_passes_it():
    pair, waits_s, sizes = started(ModelAir(18)), [], []
    tracemalloc.start()
    for _ in range(60):
        pair.offer(0, b"ping", flow=1)
        sent_s = pair.now_s
        for _ in range(20):
            for _ in range(10):  # ten times what the link carries
                pair.offer(0, bytes(1400))
            pair.run(0.005)
        waits_s += [time_s - sent_s for time_s, each in pair.delivered[1] if each == b"ping"]
        pair.delivered[1].clear()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[40:]) < 1.1 * max(sizes[10:20]) + 200_000
    assert len(waits_s) >= 59 and statistics.median(waits_s) < 0.05
    assert pair.status(0).dropped > 5000


def test_an_end_ignores_itself_and_other_links():
    others = [Pair(), Pair(settings=[{"link_id": 5}] * 2)]
    others[0].restart(0), others[0].restart(1)  # for sessions that differ from ours
    pair = Pair()

    def overheard(frame, side, time_s):
        for listener in range(2):
            pair.inject(listener, Heard(frame.packet), pair.now_s)
        return [Heard(frame.packet)]

    others[0].run(1)
    for each in (pair, *others):
        each.air = overheard
    for number in range(50):
        for each in (*others, pair):
            each.offer(0, bytes([number]) if each is pair else b"not ours")
            each.run(0.02)
    pair.run(0.2)
    assert arrived(pair, 1) == [bytes([number]) for number in range(50)]
    assert arrived(pair, 0) == []
    assert pair.status(0).echoes > 10 and pair.status(0).ignored > 50


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"link_id": 3}, "has the link id 3, not 0"),
        ({"direction": "send", "modulation": "qpsk", "code_rate": "1/2"}, "a one-way link"),
    ],
)
def test_the_status_says_why_a_peer_is_not_accepted(other, cause):
    pair = Pair(settings=({}, other))
    before = pair.status(0)
    pair.offer(1, b"hello")
    pair.run(1)
    line = status_line(pair.status(0).since(before))
    assert line.startswith("searching") and cause in line


def test_the_round_trip_is_two_frames_and_their_decoding():
    pair = started()
    assert pair.status(0).round_trip_s == pytest.approx(2 * (0.00553 + 0.002), abs=0.001)


def test_numbers_wrap():
    pair = Pair()
    for end in pair.ends:
        end._out.next_frame = end._out.window.floor = end._out.window._next = 2**32 - 20
    pair.air = ModelAir(20, loss=0.2)
    sent = [bytes([number]) * 900 for number in range(100)]
    pair.run(0.3)
    for datagram in sent:
        pair.offer(0, datagram)
        pair.run(0.02)
    pair.run(1)
    assert arrived(pair, 1) == sent


def test_link_format_1_stays_as_documented():
    body = "4f4c 01 01 0007 0000000a 0000000b 00000003 00000002 00000009 00000005 0010 04 24"
    body = bytes.fromhex(body + "0001 0005 0002 0003") + b"abc"
    header = wire.LinkHeader(wire.POLL, 7, 10, 11, 3, 2, 9, 5, 16, 4, 36)
    packet = wire.pack(header, [wire.Chunk(1, 5, 2, b"abc")])
    assert packet[:-4] == body
    with pytest.raises(wire.ForeignPacket, match="link format 2, and this version reads 1"):
        wire.unpack(b"OL\2" + packet[3:])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tries": 0}, "tries"),
        ({"link_id": 1 << 16}, "link_id"),
        ({"modulation": "8psk"}, "modulation"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Link(NARROW, 1, **settings)
