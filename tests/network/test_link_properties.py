"""Whatever the air does, datagrams come out right, once and in order, and the link goes on."""

import random
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse.framing.transfer import FileIdentity, Piece
from gr_otfs_dse.network import wire
from gr_otfs_dse.network.link import Link
from support.simulated_link import NARROW, Heard, Pair, clear_air

ONE_WAY = (
    {"direction": "send", "modulation": "qpsk", "code_rate": "1/2"},
    {"direction": "receive"},
)


def datagram(side, number):
    rng = random.Random(2 * number + side)
    length = rng.choice([0, rng.randrange(100), rng.randrange(1500), rng.randrange(9000)])
    return number.to_bytes(4, "big") + rng.randbytes(length)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "big")


def malformed(packet, rng):
    """Damaged on the way, or with a good checksum around something that is no packet of ours."""
    body, at = packet[:-4], rng.randrange(len(packet))
    header, _ = wire.unpack(packet)
    return rng.choice(
        [
            packet[:at],
            packet[:at] + bytes([packet[at] ^ 1 << rng.randrange(8)]) + packet[at + 1 :],
            packet + rng.randbytes(1 + at),
            rng.randbytes(at),
            sealed(body[:-1]),
            sealed(body + rng.randbytes(rng.randrange(1, 9))),
            sealed(body[:2] + b"\2" + body[3:]),
            wire.pack(header, [wire.Chunk(0, 4, 2, b"beyond its end")]),
            wire.pack(header._replace(link_id=7), [wire.Chunk(0, 5, 0, b"other")]),
            Piece(FileIdentity("00" * 8, len(packet)), 0, packet).to_packet(),
        ]
    )


class HostileAir:
    def __init__(self, pair, rng, loss, latest_echo_s):
        self.pair, self.rng, self.loss, self.latest_echo_s = pair, rng, loss, latest_echo_s

    def __call__(self, frame, side, time_s):
        rng = self.rng
        if rng.random() < 0.2:  # leaks into its own receiver
            self.pair.inject(side, Heard(frame.packet, 40), time_s + 0.006)
        heard = [Heard(frame.packet, rng.uniform(-5, 40))] if rng.random() >= self.loss else []
        while rng.random() < 0.2:
            late_s = rng.choice([0, 0.02, 1]) * rng.random() * self.latest_echo_s
            heard.append(Heard(frame.packet, decode_s=0, late_s=late_s))
        if rng.random() < 0.3:
            heard.insert(rng.randrange(2), Heard(malformed(frame.packet, rng), decode_s=0))
        return heard


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    loss=st.sampled_from([0, 0.1, 0.4, 0.7]),
    tries=st.sampled_from([1, 3, 8]),
    one_way=st.sampled_from([False, False, False, True]),
)
def test_no_wrong_repeated_or_reordered_datagram_and_no_hang(seed, loss, tries, one_way):
    rng = random.Random(seed)
    pair = Pair(settings=ONE_WAY if one_way else [{"tries": tries}] * 2)
    # Without a way back, a receiver cannot tell an old packet from a new sender's.
    pair.air = air = HostileAir(pair, rng, loss, latest_echo_s=0 if one_way else 3)
    senders, offered = [0] if one_way else [0, 1], [0, 0]

    def offer(side, count):
        for _ in range(count):
            pair.offer(side, datagram(side, offered[side]))
            offered[side] += 1

    for _ in range(80):
        event = rng.random()
        if event < 0.05:
            pair.restart(0 if one_way else rng.randrange(2))
        elif event < 0.1:
            air.loss = loss if air.loss == 1 else 1
        else:
            offer(rng.choice(senders), rng.randrange(8))
        pair.run(rng.expovariate(1 / 0.06))

    pair.air = clear_air
    pair.run(5)
    last = [list(range(count, count + 3)) for count in offered]
    for side in senders:
        offer(side, 3)
    pair.run(1)
    for side in senders:
        arrived = [each for _, each in pair.delivered[1 - side]]
        numbers = [int.from_bytes(each[:4], "big") for each in arrived]
        assert arrived == [datagram(side, number) for number in numbers]
        assert numbers == sorted(set(numbers))
        assert numbers[-3:] == last[side]


@pytest.mark.parametrize("direction", ["both", "receive"])
def test_well_sealed_nonsense_from_the_peer_raises_nothing_and_is_bounded(direction):
    rng, link = random.Random(1), Link(NARROW, 1, direction=direction)
    for frame in range(1, 3000):
        now_s = frame * 0.005
        header = wire.LinkHeader(
            *(wire.ONE_WAY * (direction == "receive"), 0, 2, 1, frame),
            rng.choice([0, 0, 0, frame, rng.getrandbits(32)]),
            rng.choice([frame // 3, rng.getrandbits(32)]),
            *(rng.getrandbits(bits) for bits in (32, 16, 8)),
            rng.randrange(-128, 128),
        )
        chunk = wire.Chunk(rng.getrandbits(16), rng.randrange(60000, 65536), 0, b"x")
        assert link.hear(wire.pack(header, [chunk]), rng.uniform(-100, 100), now_s) == []
        if direction == "both":
            link.offer(bytes(500), now_s)
        link.next_frame(now_s)
        assert link._in._window._size < 1e6
    assert link.status(now_s).state == "up"
