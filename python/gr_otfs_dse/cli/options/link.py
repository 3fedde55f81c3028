"""The options of a link: what it carries, how it behaves, and the channel of a zmq radio."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..._checks import whole_number
from ...channel.emulator import ChannelEmulator
from ...framing.format import CODE_RATES
from ...modem.transmitter import Transmitter
from ...network import tun, udp
from ...network.link import DEFAULT_QUEUE_S, DEFAULT_TRIES, Link
from ...network.wire import MAX_LINK_ID
from ...waveform.grid import Grid
from ...waveform.qam import MODULATIONS
from .channel import add_channel_options, add_interferer_options, channel_from, interferers_from
from .common import choice, count, decibels, positive, seconds
from .radio import refuse_options

_UDP_QUEUE_S = 0.2  # UDP senders do not slow down, and a video's bursts must get through


def _parsed_by(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def kind(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return kind


def add_port_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("IP (needs root or CAP_NET_ADMIN)").add_argument
    add(
        "--address",
        type=_parsed_by(tun.parse_address),
        action="append",
        metavar="IP/BITS",
        help="of the new interface; give it again for IPv6",
    )
    add("--interface", metavar="NAME", help="default: otfs0, or the next that is free")
    add("--mtu", type=count, metavar="BYTES", help=f"default: {tun.DEFAULT_MTU}")
    add = parser.add_argument_group(f"UDP (the host is {udp.DEFAULT_HOST} by default)").add_argument
    endpoint: dict[str, Any] = {"type": _parsed_by(udp.parse_endpoint), "metavar": "[HOST:]PORT"}
    add("--udp-in", **endpoint, help="send the datagrams that arrive here")
    add("--udp-out", **endpoint, help="where the other end's datagrams go")
    add("--one-way", action="store_true", help="only send or only receive, with no retries")


def port_from(args: argparse.Namespace) -> tun.Tun | udp.Udp:
    if not args.address:
        return udp.Udp(args.udp_in, args.udp_out)
    name = tun.DEFAULT_NAME if args.interface is None else args.interface
    return tun.Tun(args.address, name, tun.DEFAULT_MTU if args.mtu is None else args.mtu)


def add_link_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link").add_argument
    add("--link-id", type=count, default=0, metavar="N", help="both ends must agree (default: 0)")
    add("--modulation", **choice(MODULATIONS), help="default: chosen; one-way, as for tx")
    add("--code-rate", **choice(CODE_RATES), help="default: chosen; one-way, as for tx")
    add("--backoff", type=decibels, default=13.0, metavar="DB", help="as for tx (default: 13)")
    add("--tries", type=count, metavar="N", help=f"for a datagram (default: {DEFAULT_TRIES})")
    delays = f"default: {DEFAULT_QUEUE_S * 1e3:g}ms for IP, {_UDP_QUEUE_S * 1e3:g}ms for UDP"
    add("--queue", type=positive(seconds), metavar="TIME", help=f"its standing delay ({delays})")


def link_settings(args: argparse.Namespace, grid: Grid) -> dict[str, Any]:
    """Keywords for the Link block. Refuses what it would, before any device is opened."""
    if args.address:
        refuse_options(args, "is for UDP, not for --address", "udp_in", "udp_out", "one_way")
    elif args.udp_in or args.udp_out:
        refuse_options(args, "needs --address", "interface", "mtu")
    else:
        raise ValueError("give --address for an IP link, or --udp-in and --udp-out")
    direction = "both"
    if args.one_way:
        if args.udp_in and args.udp_out:
            raise ValueError("--one-way takes --udp-in at the sender and --udp-out at the receiver")
        direction = "send" if args.udp_in else "receive"
        refuse_options(args, "is for a two-way link", "tries")
    if direction == "receive":
        refuse_options(args, "is for the end that sends", "modulation", "code_rate")
    settings = {
        "link_id": whole_number("--link-id", args.link_id, 0, MAX_LINK_ID),
        "direction": direction,
        "modulation": args.modulation,
        "code_rate": args.code_rate,
        "tries": DEFAULT_TRIES if args.tries is None else args.tries,
        "queue_s": args.queue or (DEFAULT_QUEUE_S if args.address else _UDP_QUEUE_S),
    }
    Link(grid, 1, **settings)
    return settings | {"backoff_db": args.backoff}


def add_emulation_options(parser: argparse.ArgumentParser) -> None:
    add_channel_options(parser, "awgn")
    add_interferer_options(parser)
    parser.epilog = "Channel and interferer need a zmq radio, and act on what this end hears."


def emulator_from(args: argparse.Namespace, grid: Grid) -> ChannelEmulator | None:
    """The SNR is that of a peer with this end's back-off."""
    signal_power = Transmitter(grid, backoff_db=args.backoff).signal_power
    if args.speed_kmh is not None and args.profile is None and args.paths is None:
        raise ValueError("--speed needs --profile, such as eva")
    channel, (interferer,) = channel_from(args, grid), interferers_from(args)
    if all(each is None for each in (args.profile, args.paths, args.snr_db, interferer)):
        return None
    if args.radio.driver != "zmq" or (args.one_way and args.udp_in):
        raise ValueError("the channel options are for an end that hears through a zmq radio")
    heard = replace(grid, carrier_hz=args.rx_carrier or grid.carrier_hz)
    return ChannelEmulator(
        channel,
        heard.sample_rate_hz,
        heard.carrier_hz,
        snr_db=args.snr_db,
        signal_power=signal_power,
        bandwidth_hz=heard.bandwidth_hz,
        squint=args.squint,
        seed=args.seed,
        interferer=interferer,
    )
