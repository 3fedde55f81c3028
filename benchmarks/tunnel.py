"""Real ping and iperf3 across `otfs-dse tunnel`, with both ends and both channels on this computer.

All traffic stays between two network namespaces that this script makes. Any options that it does
not know go to both ends.
"""

import argparse
import itertools
import json
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from gr_otfs_dse.network.one_computer import End, Namespace, zmq_radio
from gr_otfs_dse.network.status import status_line

USUAL = "--preset narrow --profile eva --speed 300 --snr 18 --interval 0.5 --duration 900"
FAR = "10.77.0.2"
OUTAGE_S = 5
# Passes one direction's samples on, except while a file exists.
RELAY = """
import os, sys, zmq
inlet, outlet = zmq.Context.instance().socket(zmq.SUB), zmq.Context.instance().socket(zmq.PUB)
inlet.subscribe(b""), inlet.connect(sys.argv[1]), outlet.bind(sys.argv[2])
while inlet.poll(60_000):
    samples = inlet.recv()
    if not os.path.exists(sys.argv[3]):
        outlet.send(samples)
"""


class Bench:
    def __init__(self, spaces: list[Namespace], folder: str, options: list[str]) -> None:
        self.spaces, self.folder, self.options = spaces, folder, options
        self.ends: dict[int, End] = {}
        self.ports = itertools.count(5201)

    def start(self, side: int, radio: str | None = None) -> None:
        if side in self.ends:
            self.ends[side].stop()
        own = f"--address 10.77.0.{side + 1}/24 --seed {side} {USUAL}".split()
        own += [*self.options, "--radio", radio or zmq_radio(self.folder, side)]
        self.ends[side] = End(self.spaces[side].start, own)

    def wait_until_up(self) -> None:
        for end in self.ends.values():
            end.wait_for(state="up")

    def ping(self, seconds: float, interval_s: float = 0.1) -> subprocess.Popen:
        line = f"ping -D -n -W 2 -i {interval_s} -c {round(seconds / interval_s)} {FAR}"
        return self.spaces[0].start(*line.split(), stdout=subprocess.PIPE)

    def iperf(self, seconds: int, options: str = "") -> subprocess.Popen:
        port = next(self.ports)
        line = f"iperf3 -s -1 -p {port} --forceflush"
        self.spaces[1].start(*line.split(), stdout=subprocess.PIPE).stdout.readline()  # it listens
        line = f"iperf3 -J -c {FAR} -p {port} -t {seconds} {options}"
        return self.spaces[0].start(*line.split(), stdout=subprocess.PIPE)

    def process_field(self, file: str, pick) -> list[float]:
        ids = (end.process.pid for end in self.ends.values())
        return [pick(Path(f"/proc/{pid}/{file}").read_text()) for pid in ids]

    def cpu_s(self) -> float:
        return sum(self.process_field("stat", lambda t: sum(map(int, t.split()[13:15])))) / 100

    def memory_mb(self) -> str:
        sizes = self.process_field("status", lambda t: int(re.search(r"VmRSS:\s*(\d+)", t)[1]))
        return " and ".join(f"{size / 1024:.1f}" for size in sizes)


def round_trips(ping: subprocess.Popen) -> tuple[float, str]:
    text = ping.communicate()[0]
    times_ms = sorted(map(float, re.findall(r"time=([\d.]+)", text))) or [float("inf")]
    median, sent = statistics.median(times_ms), re.search(r"(\d+) packets transmitted", text)[1]
    slow = times_ms[len(times_ms) * 95 // 100]
    return median, f"median {median:.1f} ms, 95% {slow:.0f} ms, {len(times_ms)} of {sent} answered"


def speed(bench: Bench, seconds: int) -> bool:
    cpu_s = bench.cpu_s()
    idle_ms, text = round_trips(bench.ping(5))
    print(f"Idle: {text}; {(bench.cpu_s() - cpu_s) / 5:.2f} cores")
    cpu_s, client = bench.cpu_s(), bench.iperf(seconds)
    loaded_ms, text = round_trips(bench.ping(seconds))
    line = status_line(bench.ends[0].rows[-2])
    bps = json.loads(client.communicate()[0])["end"]["sum_received"]["bits_per_second"]
    print(f"Under TCP: {text}; {(bench.cpu_s() - cpu_s) / seconds:.2f} cores")
    print(f"TCP: {bps / 1e6:.2f} Mbit/s\n  {line}")
    return idle_ms <= 40 and loaded_ms <= 150 and bps >= 1.4e6


def flood(bench: Bench, seconds: int) -> bool:
    client, sizes = bench.iperf(seconds + 2, "-u -b 50M"), []
    for _ in range(2):
        time.sleep(1)
        sizes.append(bench.memory_mb())
        text = round_trips(bench.ping(seconds / 2))[1]
    sizes.append(bench.memory_mb())
    line = status_line(bench.ends[0].rows[-3])
    if error := json.loads(client.communicate()[0]).get("error"):
        raise OSError(error)
    print(f"Under a UDP flood of 50 Mbit/s: {text}\n  {line}")
    print(f"  MB at its start, middle and end: {'; '.join(sizes)}")
    return float(sizes[2].split()[0]) < 1.03 * float(sizes[1].split()[0])


def first_answer_s(ping: subprocess.Popen, since_s: float) -> float:
    for line in ping.stdout:
        if (found := re.match(r"\[([\d.]+)\].*time=", line)) and float(found[1]) > since_s:
            ping.send_signal(signal.SIGINT)
            ping.communicate()
            return float(found[1]) - since_s
    return float("inf")


def recovery(bench: Bench, _: int) -> bool:
    waits_s = {}
    for side in range(2):
        bench.start(side)
        bench.ends[side].wait_for(type="start")
        since_s = time.time()
        waits_s[f"a restart of end {side + 1}"] = first_answer_s(bench.ping(10, 0.02), since_s)
    air, blocked = f"ipc://{bench.folder}/", Path(bench.folder, "outage")
    for side, space in enumerate(bench.spaces):
        ways = f"{air}air{1 - side}", f"{air}heard{side}"
        space.start(sys.executable, "-c", RELAY, *ways, str(blocked))
        bench.start(side, f"zmq:tx={air}air{side},rx={ways[1]}")
    bench.wait_until_up()
    ping = bench.ping(OUTAGE_S + 10, 0.05)
    time.sleep(1)
    blocked.touch()
    time.sleep(OUTAGE_S)
    blocked.unlink()
    waits_s[f"an outage of {OUTAGE_S} s"] = first_answer_s(ping, time.time())
    for event, wait_s in waits_s.items():
        print(f"After {event}, ping is answered in {wait_s:.2f} s")
    return max(waits_s.values()) <= 1


def main() -> None:
    parts = {"speed": speed, "flood": flood, "recovery": recovery}
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seconds", type=int, default=20, help="of TCP, and of the flood")
    args, options = parser.parse_known_args()
    if missing := [name for name in ("ping", "iperf3") if not shutil.which(name)]:
        parser.error(f"install {' and '.join(missing)} first")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Namespace()) as near,
        closing(Namespace()) as far,
    ):
        bench = Bench([near, far], folder, options)
        for side in range(2):
            bench.start(side)
        bench.wait_until_up()
        missed = [name for name in args.only if not parts[name](bench, args.seconds)]
    sys.exit(f"missed the target: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
