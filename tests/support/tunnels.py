"""Network namespaces for tests, and UDP on the loopback."""

import os
import socket

import pytest

from gr_otfs_dse.network.one_computer import Namespace


def namespace_with_tun():
    """Skips the test where there is none to be had, except in CI."""
    try:
        with open("/dev/net/tun", "r+b", buffering=0):
            return Namespace()
    except OSError as error:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip(f"needs a network namespace and a TUN device: {error}")


def udp_listener():
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind(("127.0.0.1", 0))
    listener.settimeout(120)
    return listener


def free_udp_port():
    with udp_listener() as probe:
        return probe.getsockname()[1]
