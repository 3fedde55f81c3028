"""One end of an IP or UDP link between two radios. It is not encrypted or authenticated.

otfs-dse tunnel --address 10.77.0.1/24 --preset narrow --radio uhd --carrier 915M --rx-carrier 925M
otfs-dse tunnel --address 10.77.0.2/24 --preset narrow --radio uhd --carrier 925M --rx-carrier 915M
otfs-dse tunnel --udp-in 5000 --one-way --preset narrow --radio zmq:tx=ipc:///tmp/air

It runs until Ctrl-C. Anyone in range can read and forge what it carries: run WireGuard or SSH
over it, as docs/tunnel.md shows. examples/tunnel_demo.py runs both ends on one computer.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from ...network.pump import Pump
from ...network.status import LinkStatus, status_line
from ...radios.drivers import DRIVERS
from ...waveform.grid import Grid
from ..options import link as link_options
from ..options import radio
from ..options.common import add_grid_options, grid_from, hertz, positive, seconds
from ..options.modem import add_receiver_options, receiver_settings
from ..output import Output, warn

_LENGTH_TAG = "packet_len"
_SWITCH_S = 0.001  # Python's 5 ms would be added at each of the threads that a frame passes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rx-carrier", type=hertz, metavar="HZ", help="the other end's --carrier")
    add("--duration", type=positive(seconds), metavar="S", help="stop after this long")
    every = "between status lines (default: 2)"
    add("--interval", type=positive(seconds), default=2.0, metavar="S", help=every)
    link_options.add_port_options(parser)
    link_options.add_link_options(parser)
    add_receiver_options(parser)
    add_grid_options(parser)
    radio.add_radio_options(parser, duplex=True)
    link_options.add_emulation_options(parser)


def run(args: argparse.Namespace) -> int:
    out, grid = Output(args), grid_from(args)
    if args.radio is None:
        raise ValueError("give --radio DEVICE; zmq:tx=ENDPOINT,rx=ENDPOINT needs no hardware")
    if args.radio.driver == "audio":
        raise ValueError("a tunnel needs a radio that sends bursts, and cannot use a sound card")
    radio.check_radio_options(args)
    settings = link_options.link_settings(args, grid)
    _check_carriers(args, grid)
    channel = link_options.emulator_from(args, grid)

    from ... import blocks
    from ...radios.chain import run_chain

    with closing(link_options.port_from(args)) as port:
        sink, source = _radios(args, grid, settings["direction"])
        if channel is not None:
            source.block.channel = channel
        if args.radio.driver == "zmq":  # which has no filters to flush
            settings["gap_s"] = 0.0
        link = blocks.Link(
            grid,
            **settings,
            ip_packets=port.carries_ip,
            rx_carrier_hz=args.rx_carrier,
            sample_rate_hz=(sink or source).sample_rate_hz,
            length_tag=_LENGTH_TAG,
            on_datagram=port.write,
            receiver_settings=receiver_settings(args),
        )
        warn("this link is not encrypted or authenticated: run WireGuard or SSH over it")
        if sink and args.radio.driver == "soapy":
            warn("gr-soapy cannot end a burst: the driver may hold frames back until more follow")
        out.say(f"Link {args.link_id}: {port.description}.")
        out.row({"type": "start", "port": port.description, "encrypted": False})
        first, report = link.status(), _reporter(link, out, args.interval)
        deadline_s = time.monotonic() + (args.duration or math.inf)

        def should_stop() -> bool:
            report()
            return pump.error is not None or time.monotonic() >= deadline_s

        chain = [source and source.block, link, sink and sink.block]
        switch_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_S)
        try:
            with suppress(KeyboardInterrupt), Pump(port, link.send) as pump:
                run_chain([each for each in chain if each], should_stop, on_warning=warn)
        finally:
            sys.setswitchinterval(switch_s)
    if pump.error:
        raise pump.error
    _sum_up(link.status(), first, port.refused, out)
    return 0


def _check_carriers(args: argparse.Namespace, grid: Grid) -> None:
    if args.one_way:
        reason = "is for a two-way link"
        radio.refuse_options(args, reason, "rx_carrier", "rx_gain", "rx_antenna")
    elif DRIVERS[args.radio.driver].needs_carrier:
        if args.rx_carrier is None:
            raise ValueError("a two-way link needs --rx-carrier: the other end's --carrier")
        if abs(args.rx_carrier - grid.carrier_hz) < grid.bandwidth_hz:
            raise ValueError(
                f"--carrier and --rx-carrier must lie at least {grid.bandwidth_hz / 1e6:g} MHz "
                "apart, since both ends send at once"
            )


def _radios(args: argparse.Namespace, grid: Grid, direction: str) -> tuple[Any, Any]:
    if direction == "send":
        return radio.radio_from(args, grid, "sink", length_tag=_LENGTH_TAG), None
    if direction == "receive":
        return None, radio.radio_from(args, grid, "source")
    rx_carrier_hz = args.rx_carrier or grid.carrier_hz
    return radio.duplex_from(args, grid, rx_carrier_hz, length_tag=_LENGTH_TAG)


def _reporter(link: Any, out: Output, interval_s: float) -> Callable[[], None]:
    before, due_s = link.status(), time.monotonic() + interval_s

    def report() -> None:
        nonlocal before, due_s
        if time.monotonic() < due_s:
            return
        status = link.status()
        row, before, due_s = status.since(before), status, time.monotonic() + interval_s
        out.row({"type": "status", **row})
        line = status_line(row)
        if status.state == "searching" and not link.receiver.counters.packets_ok:
            line += f"; {link.receiver.diagnose()}"
        out.say(line)

    return report


def _sum_up(status: LinkStatus, first: LinkStatus, refused: int, out: Output) -> None:
    out.row({"type": "summary", **status.since(first), "refused": refused})
    out.say(
        f"Sent {status.sent_bytes:,} bytes and received {status.received_bytes:,}; "
        f"{status.retries} retries, {status.dropped + status.given_up + refused} datagrams dropped."
    )
