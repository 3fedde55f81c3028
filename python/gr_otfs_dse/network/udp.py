"""UDP datagrams in on one port and out to another."""

import socket
from typing import Any, NamedTuple

from .wire import MAX_DATAGRAM_BYTES

DEFAULT_HOST = "127.0.0.1"
_BUFFER_BYTES = 1 << 22  # a video encoder sends a whole picture at once


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def resolved(self) -> tuple[int, Any]:
        """The address family, and the address as a socket takes it."""
        try:
            family, *_, address = socket.getaddrinfo(*self, type=socket.SOCK_DGRAM)[0]
        except (OSError, UnicodeError) as error:
            raise OSError(f"cannot find the host of {self}: {error.args[-1]}") from None
        return family, address


def parse_endpoint(text: str) -> Endpoint:
    host, colon, port = text.rpartition(":")
    is_host_clear = not colon or (host and (":" not in host or host[0] + host[-1] == "[]"))
    if not (is_host_clear and port.isdecimal() and 0 < int(port) < 1 << 16):
        raise ValueError(f"expected PORT, HOST:PORT or [IPv6]:PORT, such as 5000, not {text!r}")
    return Endpoint(host.strip("[]") or DEFAULT_HOST, int(port))


class Udp:
    """With both on one host, datagrams leave from the inlet, so a reply to them goes back."""

    carries_ip = False

    def __init__(self, inlet: Endpoint | None, outlet: Endpoint | None) -> None:
        family, address = (inlet or Endpoint(DEFAULT_HOST, 0)).resolved()
        self._destination: Any
        out_family, self._destination = outlet.resolved() if outlet else (family, None)
        if address == self._destination:
            raise ValueError("datagrams must not go out to the port that takes them in")
        self._inlet = self._outlet = socket.socket(family, socket.SOCK_DGRAM)
        if outlet and not (inlet and inlet.host == outlet.host):
            self._outlet = socket.socket(out_family, socket.SOCK_DGRAM)
        self._inlet.setblocking(False)
        self._outlet.setblocking(False)
        self._inlet.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        try:
            if inlet:
                self._inlet.bind(address)
        except OSError as error:
            self.close()
            raise OSError(f"cannot listen on UDP {inlet}: {error.strerror}") from None
        self.refused = 0
        ways = [f"in on {inlet}"] * bool(inlet) + [f"out to {outlet}"] * bool(outlet)
        self.description = f"UDP {' and '.join(ways)}"

    def fileno(self) -> int:
        return self._inlet.fileno()

    def read(self) -> bytes:
        return self._inlet.recv(MAX_DATAGRAM_BYTES)

    def write(self, datagram: bytes) -> None:
        try:
            if self._destination is not None:
                self._outlet.sendto(datagram, self._destination)
                return
        except OSError:  # too long for UDP, or no route
            pass
        self.refused += 1

    def close(self) -> None:
        self._inlet.close()
        self._outlet.close()
