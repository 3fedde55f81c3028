"""What an end of a link says about itself."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class LinkStatus:
    """The counts are totals since the start. docs/tunnel.md explains each field."""

    time_s: float
    state: str
    modulation: str | None
    code_rate: str | None
    snr_db: float | None
    peer_snr_db: float | None
    round_trip_s: float | None
    air_share: float
    sent_bytes: int
    received_bytes: int
    received_datagrams: int
    frames_sent: int
    frames_lost: int
    retries: int
    given_up: int
    dropped: int
    queued_bytes: int
    echoes: int
    ignored: int
    last_ignored: str | None

    def since(self, before: "LinkStatus") -> dict[str, Any]:
        """The fields, and the goodput in each direction since `before`."""
        per_byte = 8 / max(self.time_s - before.time_s, 1e-9)
        return asdict(self) | {
            "sent_bps": (self.sent_bytes - before.sent_bytes) * per_byte,
            "received_bps": (self.received_bytes - before.received_bytes) * per_byte,
        }


def status_line(row: dict[str, Any]) -> str:
    """One line for people, from a row of `LinkStatus.since`."""
    parts = []
    if row["snr_db"] is not None:
        there = "" if row["peer_snr_db"] is None else f" here, {row['peer_snr_db']:.0f} there"
        parts.append(f"SNR {row['snr_db']:.0f} dB{there}")
    if row["state"] == "calling":
        parts.append("the peer is heard, but does not hear this end")
    elif row["state"] == "searching":
        parts.append("no peer is heard")
        if row["last_ignored"]:
            parts.append(f"ignored a packet that {row['last_ignored']}")
    else:
        if row["state"] == "up":
            parts.append(f"in {row['received_bps'] / 1e3:,.0f} kbit/s")
        if row["modulation"]:
            scheme = f"{row['modulation']} {row['code_rate']}"
            parts.append(f"out {row['sent_bps'] / 1e3:,.0f} kbit/s at {scheme}")
            parts.append(f"{row['retries']} retries, {row['dropped'] + row['given_up']} dropped")
        if row["round_trip_s"] is not None:
            parts.append(f"round trip {row['round_trip_s'] * 1e3:.0f} ms")
        if row["air_share"] < 0.95:
            parts.append(f"the peer can decode {row['air_share']:.0%} of the time")
    return f"{row['state']}: {'; '.join(parts)}"
