import hashlib
import io
import tempfile
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.framing.transfer import (
    MAX_OTHER_FILES,
    FileAssembler,
    FileIdentity,
    Piece,
    file_packets,
    identify,
    packet_sizes,
)


def packets_of(content, sizes=(64,)):
    file = io.BytesIO(content)
    return list(file_packets(file, identify(file), sizes))


def assemble(packets, **settings):
    with tempfile.TemporaryFile() as file:
        assembler = FileAssembler(file, **settings)
        for packet in packets:
            assembler.add(packet)
        intact = assembler.finish()
        file.seek(0)
        return assembler, intact, file.read()


def test_a_piece_is_laid_out_as_documented():
    checksum = hashlib.sha256(b"abcde").digest()[:8]
    size, offset = bytes([0, 0, 0, 0, 0, 5]), bytes([0, 0, 0, 0, 0, 3])
    assert packets_of(b"abcde", [27])[1] == b"OTF\x01" + checksum + size + offset + b"de"


@given(st.binary(max_size=600), st.lists(st.integers(25, 90), min_size=1), st.randoms())
def test_a_file_returns_from_pieces_in_any_order_and_repeated(content, sizes, random):
    packets = packets_of(content, sizes) + packets_of(content, sizes[::-1])[::2]
    random.shuffle(packets)
    assembler, intact, result = assemble(packets)
    assert (intact, result, assembler.gaps()) == (True, content, [])


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 20)), min_size=1, max_size=12))
def test_gaps_are_exactly_the_bytes_that_no_piece_covered(ranges):
    content = bytes(range(1, 101))
    identity = identify(io.BytesIO(content))
    covered = np.zeros(100, bool)
    for start, length in ranges:
        covered[start : start + length] = True
    pieces = [Piece(identity, start, content[start : start + length]) for start, length in ranges]
    assembler, _, result = assemble(piece.to_packet() for piece in pieces)

    edges = np.flatnonzero(np.diff(np.r_[True, covered, True])).tolist()
    assert assembler.gaps() == list(zip(edges[::2], edges[1::2], strict=True))
    assert assembler.received_bytes == covered.sum()
    assert result == bytes((covered * np.arange(1, 101)).tolist())


def test_an_empty_file_is_told_from_no_file():
    assert assemble(packets_of(b""))[1]
    assert not assemble([])[1]


def test_wrong_bytes_in_a_complete_file_fail_the_checksum():
    packets = packets_of(bytes(200))
    packets[1] = packets[1][:-1] + b"\x01"
    assembler, intact, _ = assemble(packets)
    assert assembler.complete and not intact


def test_two_files_of_one_size_are_never_mixed():
    first, second = b"a" * 200, b"b" * 200
    mixed = [p for pair in zip(packets_of(first), packets_of(second), strict=True) for p in pair]
    assembler, intact, result = assemble(mixed)
    assert intact and result == first
    (other,) = assembler.other_files
    assert assemble(mixed, wanted=other.checksum[:6].upper())[1:] == (True, second)


def test_the_list_of_other_files_is_bounded():
    packets = [packets_of(str(number).encode())[0] for number in range(500)]
    assert len(assemble(packets)[0].other_files) == MAX_OTHER_FILES


@pytest.mark.parametrize(
    ("packet", "complaint"),
    [
        (b"hello from a flowgraph, at some length", "not a piece"),
        (b"OTF\x01", "not a piece"),
        (b"OTF\x02" + bytes(30), "format 2"),
        (Piece(FileIdentity("00" * 8, 1 << 47), 0, b"x").to_packet(), "limit"),
        (Piece(FileIdentity("00" * 8, 1 << 30), 0, b"x").to_packet(), "disk"),
        (Piece(FileIdentity("00" * 8, 10), 1 << 40, b"x").to_packet(), "beyond the end"),
    ],
)
def test_an_unusable_packet_is_explained_and_does_not_block_the_file(packet, complaint):
    assembler, intact, result = assemble([packet, *packets_of(b"real")], free_bytes=1000)
    assert complaint in assembler.first_complaint
    assert (assembler.unusable_packets, intact, result) == (1, True, b"real")


@given(st.lists(st.binary(max_size=40).map(lambda tail: b"OTF\x01" + tail) | st.binary()))
def test_arbitrary_packets_never_outgrow_the_disk_or_pass_as_a_file(packets):
    _, intact, result = assemble(packets, free_bytes=1000)
    assert len(result) <= 1000 and not intact


@pytest.mark.parametrize("changed", [b"abd" * 50, b"abc"])
def test_a_file_that_changes_while_it_is_sent_is_reported(changed):
    with pytest.raises(OSError, match="changed"):
        list(file_packets(io.BytesIO(changed), identify(io.BytesIO(b"abc" * 50)), [64]))


@given(st.integers(96, 500_000), st.integers(0, 16))
def test_packets_fill_a_frame_exactly(capacity, overhead):
    sizes = packet_sizes(capacity, overhead)
    assert sum(sizes) + overhead * (len(sizes) - 1) == capacity
    assert min(sizes) >= 96 and max(sizes) <= 4096


def test_memory_does_not_grow_with_the_file():
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as copy:
        source.truncate(30_000_000)
        assembler = FileAssembler(copy)
        tracemalloc.start()
        for packet in file_packets(source, identify(source), [4096]):
            assembler.add(packet)
        assert assembler.finish()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 3_000_000
