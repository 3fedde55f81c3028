"""`otfs-dse tunnel` with real programs, between namespaces that only the modem joins."""

import hashlib
import json
import os
import random
import re
import select
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from gr_otfs_dse.network.one_computer import End, zmq_radio
from support.commands import command_runner
from support.programs import REPOSITORY
from support.tunnels import free_udp_port, namespace_with_tun, udp_listener

# With this queue a machine that stalls for seconds delays datagrams, and drops none.
USUAL = "--preset narrow --interval 0.2 --duration 600 --queue 10"
CHANNEL = "--profile eva --speed 300 --snr 18"
NO_PRIVILEGE = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]
ECHO = """
import socket
with socket.create_server(("10.77.0.2", 5000)) as server:
    print(flush=True)
    connection, _ = server.accept()
    connection.sendall(connection.makefile("rb").read())
"""
ASK = """
import hashlib, random, socket
with socket.create_connection(("10.77.0.2", 5000)) as connection:
    connection.sendall(random.Random(1).randbytes(200_000))
    connection.shutdown(socket.SHUT_WR)
    print(hashlib.sha256(connection.makefile("rb").read()).hexdigest())
"""


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def ping(space, address, count, options=""):
    # With -w it goes on until `count` are answered, so the numbers tell whether any was lost.
    text = space.output(*f"ping -n -i 0.05 -c {count} -w 60 {options} {address}".split())
    answered = re.findall(r"icmp_seq=(\d+) ttl", text)
    assert answered[:count] == [str(number + 1) for number in range(count)], text
    assert "DUP" not in text and "wrong data" not in text


def routes(space):
    rows = (
        json.loads(space.output("ip", "-j", version, "route") or "[]") for version in ("-4", "-6")
    )
    return {route["dst"] for each in rows for route in each} - {"fe80::/64", "::1"}


def test_ping_and_tcp_cross_it_and_survive_a_restart(stack, tmp_path):
    spaces = [stack.enter_context(closing(namespace_with_tun())) for _ in range(2)]

    def start(side):
        options = f"--address 10.77.0.{side + 1}/24 --address fd77::{side + 1}/64 --seed {side}"
        options += f" {USUAL} {CHANNEL} --radio {zmq_radio(tmp_path, side)}"
        return End(spaces[side].start, options.split())

    ends = [start(side) for side in range(2)]
    for end in ends:
        end.wait_for(state="up")
    assert routes(spaces[0]) == {"10.77.0.0/24", "fd77::/64"}
    ping(spaces[0], "10.77.0.2", 20)
    ping(spaces[1], "fd77::1", 5, "-s 3000")

    spaces[1].start(sys.executable, "-c", ECHO, stdout=subprocess.PIPE).stdout.readline()
    digest = hashlib.sha256(random.Random(1).randbytes(200_000)).hexdigest()
    assert spaces[0].output(sys.executable, "-c", ASK, timeout_s=240).strip() == digest
    row = ends[0].wait_for(state="up")
    assert row["sent_bytes"] > 200_000 < row["received_bytes"] and row["round_trip_s"] > 0.011
    assert row["snr_db"] == pytest.approx(18, abs=5)

    assert ends[1].stop() == 0 and ends[1].rows[-1]["type"] == "summary"
    assert "otfs" not in spaces[1].output("ip", "link") and not routes(spaces[1])
    ends[0].wait_for(state="searching")
    start(1).wait_for(state="up")
    ping(spaces[0], "10.77.0.2", 5)


def unprivileged_end(stack, options):
    def start(*command, **settings):
        prefix = NO_PRIVILEGE if os.geteuid() == 0 else []
        return subprocess.Popen([*prefix, *command], text=True, **settings)

    end = End(start, f"{USUAL} {options}".split())
    stack.callback(end.stop)
    return end


def test_udp_crosses_both_ways_with_no_privilege(stack, tmp_path):
    programs = [stack.enter_context(udp_listener()) for _ in range(2)]
    inlets, ends = [free_udp_port() for _ in range(2)], []
    for side, program in enumerate(programs):
        ports = f"--udp-in {inlets[side]} --udp-out {program.getsockname()[1]}"
        ends.append(
            unprivileged_end(stack, f"{ports} {CHANNEL} --radio {zmq_radio(tmp_path, side)}")
        )
    for end in ends:
        end.wait_for(state="up")
    rng = random.Random(0)
    sent = [rng.randbytes(size) for size in (1, 30_000, *range(100, 1500, 50))]
    for datagram in sent:
        programs[0].sendto(datagram, ("127.0.0.1", inlets[0]))
    for datagram in sent:
        received, origin = programs[1].recvfrom(1 << 16)
        assert received == datagram
    programs[1].sendto(b"a reply finds its way back", origin)
    assert programs[0].recv(100) == b"a reply finds its way back"


def test_one_way_udp_reaches_a_receiver_that_cannot_answer(stack, tmp_path):
    program, inlet, air = stack.enter_context(udp_listener()), free_udp_port(), tmp_path / "air"
    sender = unprivileged_end(stack, f"--one-way --udp-in {inlet} --radio zmq:tx=ipc://{air}")
    outlet = program.getsockname()[1]
    receiver = unprivileged_end(stack, f"--one-way --udp-out {outlet} --radio zmq:rx=ipc://{air}")
    sender.wait_for(state="sending"), receiver.wait_for(state="searching")
    for _ in range(600):  # nothing tells the sender when the receiver has begun to listen
        program.sendto(b"anyone?", ("127.0.0.1", inlet))
        if select.select([program], [], [], 0.2)[0]:
            break
    heard = filter(b"anyone?".__ne__, iter(lambda: program.recv(2000), None))
    for number in range(5):
        program.sendto(bytes([number]) * 1316, ("127.0.0.1", inlet))
        assert next(heard) == bytes([number]) * 1316
    assert receiver.stop() == 0 and receiver.rows[-1]["frames_sent"] == 0


def test_without_the_privilege_it_says_how_to_get_it(stack, tmp_path):
    space = stack.enter_context(closing(namespace_with_tun()))
    command = f"-m gr_otfs_dse tunnel --address 10.77.0.1/24 --radio {zmq_radio(tmp_path, 0)}"
    text = space.output(*NO_PRIVILEGE, sys.executable, *command.split(), "--duration", "1")
    assert all(word in text for word in ("error:", "CAP_NET_ADMIN", "sudo", "--udp-in"))
    assert len(text.splitlines()) == 1


def test_the_demonstration_pings_at_500_kmh():
    namespace_with_tun().close()
    command = [sys.executable, REPOSITORY / "examples" / "tunnel_demo.py", "--count", "3"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "--speed 500" in done.stdout and "bytes from 10.77.0.2" in done.stdout
    assert "not encrypted" in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--udp-in 5000", "give --radio"),
        ("{zmq}", "give --address"),
        ("{zmq} --address 10.77.0.1", "such as 10.77.0.1/24"),
        ("{zmq} --address 10.77.0.1/0", "such as 10.77.0.1/24"),
        ("{zmq} --address 127.0.0.2/8", "cannot be an interface's address"),
        ("{zmq} --address 10.77.0.1/24 --one-way", "--one-way is for UDP"),
        ("{zmq} --address 10.77.0.1/24 --interface a/b", "an interface's name"),
        ("{zmq} --address fd77::1/64 --mtu 576", "MTU must be a whole number from 1280"),
        ("{zmq} --address 10.77.0.1/24 --address 10.78.0.1/24", "at most one IPv4"),
        ("{zmq} --udp-in 70000", "expected PORT"),
        ("{zmq} --udp-in ::1:5000", "expected PORT"),
        ("{zmq} --udp-in 5000 --udp-out 127.0.0.1:5000", "the port that takes them in"),
        ("{zmq} --udp-in {taken}", "cannot listen on UDP 127.0.0.1"),
        ("{zmq} --udp-in 5000 --mtu 1400", "--mtu needs --address"),
        ("{zmq} --udp-in 5000 --udp-out 5001 --one-way", "--udp-in at the sender"),
        ("{zmq} --udp-in 5000 --one-way --snr 3", "an end that hears"),
        ("{zmq} --udp-in 5000 --speed 300", "--speed needs --profile"),
        ("{zmq} --udp-in 5000 --tries 0", "tries must be"),
        ("--radio audio --udp-in 5000", "cannot use a sound card"),
        ("--radio uhd --udp-in 5000 --carrier 915M", "needs --rx-carrier"),
        ("--radio uhd --udp-in 5000 --carrier 915M --rx-carrier 916M", "7.68 MHz apart"),
        ("--radio uhd --udp-in 5000 --carrier 915M --rx-carrier 930M --snr 9", "zmq radio"),
    ],
)
def test_bad_options_are_named_before_anything_is_opened(
    options, cause, capfd, tmp_path, monkeypatch
):
    monkeypatch.setattr("gr_otfs_dse.network.tun._DEVICE", str(tmp_path / "none"))
    monkeypatch.setattr("gr_otfs_dse.radios.drivers._open", None)
    with udp_listener() as taken:
        zmq = f"--radio {zmq_radio(tmp_path, 0)}"
        line = options.format(zmq=zmq, taken=taken.getsockname()[1])
        assert command_runner(capfd)(f"tunnel {line}").is_refusal(cause)
