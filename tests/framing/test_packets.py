import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse.coding.scrambler import scramble
from gr_otfs_dse.framing.format import CODE_RATES, Scheme
from gr_otfs_dse.framing.header import Header, UnknownVersion, unpack_header
from gr_otfs_dse.framing.packets import Fragmenter, Reassembler

SCHEME = Scheme("qpsk", "1/2")
packet_lists = st.lists(st.binary(min_size=1, max_size=200), min_size=1, max_size=12)
capacities = st.integers(9, 300)
words = st.integers(0, 2**32 - 1)
schemes = st.builds(Scheme, st.sampled_from(["qpsk", "256qam"]), st.sampled_from(CODE_RATES))
headers = st.builds(Header, schemes, words, words, words, st.integers(1, 65535), st.booleans())


def cut(packets, capacity):
    fragmenter = Fragmenter()
    for packet in packets:
        fragmenter.push(packet)
    frames = list(iter(lambda: fragmenter.next_payload(SCHEME, capacity), None))
    assert fragmenter.pending_bytes == 0
    return frames


def join(frames, is_intact=lambda start, stop: True):
    reassembler, packets = Reassembler(), []
    for header, payload in frames:
        packets += reassembler.accept(header, bytes(payload), is_intact)[0]
    reassembler.end()
    return packets, reassembler.failed


def with_crc(fields):
    return scramble(np.frombuffer(fields + zlib.crc32(fields).to_bytes(4, "big"), np.uint8))


def test_the_layout_is_the_documented_one():
    ((header, payload),) = cut([b"hi"], 100)
    assert payload == b"\0\1\0\0" + zlib.crc32(b"hi").to_bytes(4, "big") + b"hi"
    fields = bytes.fromhex("01 01 00000000 0000000a 00000000 0001")
    np.testing.assert_array_equal(header.pack(), with_crc(fields))


@given(packet_lists, capacities)
def test_packets_come_back_whole_and_in_order(packets, capacity):
    received, failed = join(cut(packets, capacity))
    assert [(each.sequence, each.payload) for each in received] == list(enumerate(packets))
    assert failed == 0


@given(packet_lists, capacities, st.randoms())
def test_lost_frames_cost_only_their_packets_and_each_is_counted(packets, capacity, random):
    frames = cut(packets, capacity)
    kept = [i in (0, len(frames) - 1) or random.random() < 0.7 for i in range(len(frames))]
    touched = {
        header.first_packet + index
        for (header, _), keep in zip(frames, kept, strict=True)
        for index in range(header.fragments * (not keep))
    }
    received, failed = join([frame for frame, keep in zip(frames, kept, strict=True) if keep])
    assert {each.sequence for each in received} == set(range(len(packets))) - touched
    assert failed == len(touched)


@settings(max_examples=300)
@given(packet_lists, capacities, st.randoms())
def test_a_damaged_packet_is_never_delivered(packets, capacity, random):
    frames = cut(packets, capacity)
    for _ in range(random.randint(1, 4)):
        payload = random.choice(frames)[1]
        payload[random.randrange(len(payload))] ^= random.randint(1, 255)
    received, failed = join(frames)
    assert all(each.payload == packets[each.sequence] for each in received)
    assert len(received) + failed == len(packets)


@settings(max_examples=300)
@given(st.lists(st.tuples(headers, st.binary(max_size=64)), max_size=5))
def test_arbitrary_frames_give_no_packet(frames):
    assert join(frames)[0] == []


def test_bytes_of_a_failed_codeword_are_not_trusted():
    frames = cut([b"a" * 10, b"b" * 10, b"c" * 10], 100)
    received, failed = join(frames, lambda start, stop: not start <= 30 < stop)
    assert ([each.sequence for each in received], failed) == ([0, 2], 1)


@given(headers, st.integers(0, 159))
def test_a_header_survives_and_any_flipped_bit_is_seen(header, bit):
    packed = header.pack()
    assert unpack_header(packed) == header
    packed[bit // 8] ^= 1 << bit % 8
    assert unpack_header(packed) is None


@settings(max_examples=300)
@given(st.binary(min_size=15, max_size=15))
def test_any_header_with_a_good_crc_is_rejected_or_read_faithfully(rest):
    packed = with_crc(b"\1" + rest)
    header = unpack_header(packed)
    assert header is None or np.array_equal(header.pack(), packed)


def test_a_later_format_is_named():
    with pytest.raises(UnknownVersion, match="format 2"):
        unpack_header(with_crc(b"\2" + bytes(15)))


@pytest.mark.parametrize("size", [0, 65537])
def test_packet_sizes_are_limited(size):
    with pytest.raises(ValueError, match="1 to 65536 bytes"):
        Fragmenter().push(bytes(size))
