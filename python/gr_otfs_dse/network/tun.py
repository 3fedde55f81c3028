"""A Linux TUN interface, which lasts as long as it is open."""

import errno
import fcntl
import ipaddress
import os
import re
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .._checks import whole_number
from .wire import MAX_DATAGRAM_BYTES

Address = ipaddress.IPv4Interface | ipaddress.IPv6Interface
DEFAULT_NAME, DEFAULT_MTU = "otfs%d", 1500
_DEVICE = "/dev/net/tun"
# From linux/if_tun.h, linux/sockios.h and linux/if.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI, _IFF_TUN_EXCL = 0x400454CA, 0x1, 0x1000, 0x8000
_SIOCSIFFLAGS, _SIOCSIFADDR, _SIOCSIFNETMASK, _SIOCSIFMTU = 0x8914, 0x8916, 0x891C, 0x8922
_IFF_UP, _IFF_NOARP, _IFF_MULTICAST = 0x1, 0x80, 0x1000
_IFREQ = struct.Struct("16s24s")
_LEAST_MTU = {4: 68, 6: 1280}
_HOW_TO_GET_IT = (
    "making a network interface needs the privilege CAP_NET_ADMIN and access to "
    f"{_DEVICE}: run this with sudo, or inside `unshare -rn`. "
    "--udp-in and --udp-out give the same link without either"
)


def parse_address(text: str) -> Address:
    try:
        address = ipaddress.ip_interface(text)
    except ValueError:
        address = None
    # A prefix of 0 would make the tunnel the default route.
    if address is None or "/" not in text or not address.network.prefixlen:
        raise ValueError(
            f"expected an address and its subnet, such as 10.77.0.1/24 or fd77::1/64, not {text!r}"
        )
    if address.ip.is_multicast or address.ip.is_unspecified or address.ip.is_loopback:
        raise ValueError(f"{address.ip} cannot be an interface's address")
    return address


class Tun:
    """The kernel adds a route to each address's subnet, and removes all of it at `close`."""

    carries_ip = True

    def __init__(
        self, addresses: Sequence[Address], name: str = DEFAULT_NAME, mtu: int = DEFAULT_MTU
    ) -> None:
        if not re.fullmatch(r"\w[\w.-]*(%d)?", name, re.ASCII) or len(name) > 15:
            raise ValueError(f"an interface's name has 1 to 15 letters and digits, not {name!r}")
        if sum(address.version == 4 for address in addresses) > 1:
            raise ValueError("give at most one IPv4 address")
        least_mtu = max(_LEAST_MTU[address.version] for address in addresses)
        mtu = whole_number("the MTU", mtu, least_mtu, MAX_DATAGRAM_BYTES)
        self.name, self.refused, self._descriptor = name, 0, -1
        try:
            self._descriptor = os.open(_DEVICE, os.O_RDWR | os.O_NONBLOCK)
            flags = struct.pack("H", _IFF_TUN | _IFF_NO_PI | _IFF_TUN_EXCL)
            self.name = self._ask(self._descriptor, _TUNSETIFF, flags).split(b"\0")[0].decode()
            self._configure(addresses, mtu)
        except OSError as error:
            self.close()
            causes = {
                errno.EPERM: _HOW_TO_GET_IT,
                errno.EACCES: _HOW_TO_GET_IT,
                errno.ENOENT: f"there is no {_DEVICE}: run `modprobe tun`, or give the container "
                f"--device {_DEVICE} --cap-add NET_ADMIN",
                errno.EBUSY: f"the interface {name} exists already",
            }
            cause = f"cannot set up the interface {self.name}: {error.strerror}"
            raise OSError(causes.get(error.errno or 0, cause)) from None
        self.description = f"{self.name} with {' and '.join(map(str, addresses))}"

    def fileno(self) -> int:
        return self._descriptor

    def read(self) -> bytes:
        return os.read(self._descriptor, MAX_DATAGRAM_BYTES)

    def write(self, packet: bytes) -> None:
        try:
            os.write(self._descriptor, packet)
        except OSError:  # not IP, or the interface was taken down
            self.refused += 1

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)

    def _ask(self, descriptor: int, request: int, value: bytes) -> bytes:
        return fcntl.ioctl(descriptor, request, _IFREQ.pack(self.name.encode(), value))

    def _configure(self, addresses: Sequence[Address], mtu: int) -> None:
        with suppress(OSError):  # or a router beyond the link could change this machine's routes
            Path(f"/proc/sys/net/ipv6/conf/{self.name}/accept_ra").write_text("0")
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
            self._ask(control.fileno(), _SIOCSIFMTU, struct.pack("i", mtu))
            for address in filter(lambda each: each.version == 4, addresses):
                values = {_SIOCSIFADDR: address.packed, _SIOCSIFNETMASK: address.netmask.packed}
                for request, value in values.items():
                    sockaddr = struct.pack("HH4s", socket.AF_INET, 0, value)
                    self._ask(control.fileno(), request, sockaddr)
            flags = struct.pack("H", _IFF_UP | _IFF_NOARP | _IFF_MULTICAST)
            self._ask(control.fileno(), _SIOCSIFFLAGS, flags)
        for address in filter(lambda each: each.version == 6, addresses):
            fields = address.packed, address.network.prefixlen, socket.if_nametoindex(self.name)
            with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as control:
                try:
                    fcntl.ioctl(control, _SIOCSIFADDR, struct.pack("16sIi", *fields))
                except PermissionError:
                    raise OSError(errno.EAFNOSUPPORT, "IPv6 is turned off here") from None
