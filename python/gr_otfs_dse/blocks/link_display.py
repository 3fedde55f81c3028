"""The OTFS Link Display block."""

import time
from collections import deque
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..modem.interference_advice import band_text
from .support.display import Display
from .support.messages import from_pmt

_RECENT_S = 3.0
_REPORT_ROWS = {
    "frames_ok": ("Frames decoded", "{:,}"),
    "frames_failed": ("Frames failed", "{:,}"),
    "frames_shed": ("Frames shed", "{:,}"),
    "packets_ok": ("Packets good", "{:,}"),
    "packets_failed": ("Packets lost", "{:,}"),
    "snr_db": ("SNR", "{:.1f} dB"),
    "sinr_db": ("SINR after equalizer", "{:.1f} dB"),
    "path_count": ("Paths", "{}"),
    "estimator": ("Estimator", "{}"),
    "carrier_offset_hz": ("Carrier offset", "{:,.0f} Hz"),
    "clock_offset_ppm": ("Clock offset", "{:.2f} ppm"),
    "interference_db": ("Interference", "{:+.0f} dB"),
    "interference_band": ("Its band", "{}"),
    "erased_share": ("Erased", "{:.1%}"),
}


class LinkDisplay(Display):
    """A link's counters, as text.

    It shows the Receiver's latest message on "reports". It also counts the messages on "sent" and
    "received", which can come from any modem, and shows the share delivered lately.
    """

    def __init__(self, title: str = "Link", update_interval_s: float = 0.2) -> None:
        super().__init__("OTFS Link Display", update_interval_s)
        self._report: Any = None
        self._sent = self._received = self._frames_failed = 0
        self._history: deque[tuple[float, int, int]] = deque()
        self.on_message("reports", self._note_report)
        self.on_message("sent", self._count_sent)
        self.on_message("received", self._count_received)

        box = QtWidgets.QGroupBox(title.replace("&", "&&"))
        QtWidgets.QVBoxLayout(self.widget).addWidget(box)
        self._form = QtWidgets.QFormLayout(box)
        self._values: dict[str, QtWidgets.QLabel] = {}
        self._show("Status", "waiting")

    def _note_report(self, message: Any) -> None:
        report = from_pmt(message)
        if not (isinstance(report, dict) and "frames_found" in report):
            raise ValueError("it is not a report from the Receiver")
        self._frames_failed += not report["decoded"]
        band_hz: list[Any] = [report.get(f"interference_{edge}_hz") for edge in ("low", "high")]
        self._report = report | {
            "interference_band": None if None in band_hz else band_text(*band_hz),
            "frames_failed": self._frames_failed,
            "path_count": len(report["paths"]),
        }

    def _count_sent(self, _: Any) -> None:
        self._sent += 1

    def _count_received(self, _: Any) -> None:
        self._received += 1

    def draw(self) -> None:
        if self._sent or self._received:
            self._draw_delivery()
        if self._report is not None:
            self._draw_report(self._report)

    def _draw_delivery(self) -> None:
        now, sent, received = time.monotonic(), self._sent, self._received
        self._history.append((now, sent, received))
        while now - self._history[0][0] > _RECENT_S:
            self._history.popleft()
        _, sent_before, received_before = self._history[0]
        self._show("Status", "receiving" if received > received_before else "nothing arrives")
        self._show("Packets sent", f"{sent:,}")
        self._show("Packets received", f"{received:,}")
        if sent > sent_before:
            share = min(1, (received - received_before) / (sent - sent_before))
            self._show(f"Delivered, last {_RECENT_S:g} s", f"{share:.0%}")

    def _draw_report(self, report: dict[str, Any]) -> None:
        self._show("Status", "last frame " + ("decoded" if report["decoded"] else "failed"))
        for key, (label, form) in _REPORT_ROWS.items():
            self._show(label, "-" if report.get(key) is None else form.format(report[key]))
        if report.get("speed_m_s") is not None:
            self._show("Speed", f"{report['speed_m_s']:+.2f} m/s")

    def _show(self, label: str, text: str) -> None:
        if label not in self._values:
            self._values[label] = QtWidgets.QLabel()
            self._values[label].setAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
            self._form.addRow(label, self._values[label])
        self._values[label].setText(text)
