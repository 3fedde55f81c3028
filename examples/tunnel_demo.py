"""Ping across the modem at 500 km/h, with both ends on this computer and no radio.

Each end runs in a network namespace of its own, so the computer's network is not touched.
Any other options go to `otfs-dse tunnel` at both ends: try --snr 8 or --profile etu.
"""

import argparse
import shutil
import sys
import tempfile
from contextlib import ExitStack, closing

from gr_otfs_dse.network.one_computer import End, Namespace, zmq_radio
from gr_otfs_dse.network.status import status_line

USUAL = "--preset narrow --profile eva --speed 500 --snr 20"
PING_INTERVAL_S = 0.25


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--count", type=int, default=20, help="pings (default: 20)")
    args, own = parser.parse_known_args()
    if not (shutil.which("ping") and shutil.which("ip")):
        raise OSError("this needs ping and ip, from the packages iputils-ping and iproute2")
    longest_s = 120 + args.count * PING_INTERVAL_S

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        spaces, ends = [stack.enter_context(closing(Namespace())) for _ in range(2)], []
        for side, space in enumerate(spaces):
            options = f"--address 10.77.0.{side + 1}/24 {USUAL} --seed {side}".split()
            options += [*own, "--radio", zmq_radio(folder, side)]
            print("otfs-dse tunnel", *options, flush=True)
            options += ["--interval", "0.5", "--duration", str(longest_s)]
            ends.append(End(space.start, options))
        for end in ends:
            end.wait_for(state="up", timeout_s=60)

        ping = f"ping -c {args.count} -i {PING_INTERVAL_S} -W 5 10.77.0.2"
        status = spaces[0].start(*ping.split()).wait(longest_s)
        for side, end in enumerate(ends):
            print(f"10.77.0.{side + 1} is {status_line(end.rows[-1])}")
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except OSError as error:
        sys.exit(f"tunnel_demo: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
