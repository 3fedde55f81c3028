import itertools
import struct

import pytest

from gr_otfs_dse.network.queues import FairQueue, ip_flow


def ipv4(protocol, port, fragment=0, identity=0):
    head = struct.pack(">BBHHHBBH", 0x45, 0, 28, identity, fragment, 64, protocol, identity)
    return head + bytes([10, 77, 0, 1, 10, 77, 0, 2]) + struct.pack(">HHI", port, 80, identity)


def ipv6(protocol, port, identity=0):
    head = struct.pack(">IHBB", 6 << 28, 8, protocol, 64) + bytes(range(32))
    return head + struct.pack(">HHI", port, 80, identity)


@pytest.mark.parametrize("packet", [ipv4, ipv6])
def test_flows_differ_by_protocol_and_port_alone(packet):
    assert ip_flow(packet(6, 1000)) == ip_flow(packet(6, 1000, identity=9))
    assert len({ip_flow(packet(*flow)) for flow in [(6, 1000), (6, 1001), (17, 1000), (1, 0)]}) == 4
    assert ip_flow(packet(1, 1)) == ip_flow(packet(1, 2))  # ping has no ports
    for length in range(48):
        assert isinstance(ip_flow(packet(6, 1)[:length]), bytes)


def test_the_fragments_of_a_packet_stay_together():
    assert ip_flow(ipv4(17, 1000, fragment=0x2000)) == ip_flow(ipv4(17, 5, fragment=185))


def test_flows_share_by_bytes_and_the_fattest_pays_for_a_full_queue():
    queue = FairQueue(1.0, 10.0, 100_000)
    for _ in range(100):
        queue.put(bytes(100), 1, 0.0)
    for _ in range(200):
        queue.put(bytes(1000), 2, 0.0)
    lengths = [len(each) for each in iter(lambda: queue.take(0.0), None)]
    assert lengths.count(100) == 100 and lengths.count(1000) == 200 - queue.dropped < 100
    assert lengths[:66].count(100) == pytest.approx(60, abs=2)


def test_a_standing_queue_is_thinned_ever_faster_and_a_burst_is_not():
    queue, drops_s = FairQueue(0.03, 3.0, 10**6), []
    for _ in range(20):
        queue.put(bytes(1500), 0, 0.0)
    assert all(queue.take(step * 0.005) for step in range(20)) and queue.dropped == 0
    for step in range(200):
        now_s, before = 1 + step * 0.005, queue.dropped
        while queue.count < 12:
            queue.put(bytes(1500), 0, now_s)
        queue.take(now_s)
        drops_s += [now_s] * (queue.dropped - before)
    gaps_s = [later - earlier for earlier, later in itertools.pairwise(drops_s)]
    assert gaps_s[:4] == pytest.approx([0.15 / count**0.5 for count in (1, 2, 3, 4)], abs=0.006)
