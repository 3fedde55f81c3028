"""The OTFS Delay-Doppler Display block."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from PyQt5 import QtCore, QtWidgets, sip

# isort: split
import pyqtgraph  # after PyQt5, so that it picks GNU Radio's Qt binding

from .._checks import real_number
from .support.display import Display
from .support.messages import from_pmt

_canvases: list[pyqtgraph.PlotWidget] = []


def _new_canvas() -> pyqtgraph.PlotWidget:
    """Kept until after Qt destroys it, which calls into its items: the collector would empty them.

    Dead canvases are let go here, not on their `destroyed` signal. The collector can destroy one at
    any moment, and a Python slot called then, as in the import of a Qt module, crashes PyQt.
    """
    canvas = pyqtgraph.PlotWidget(background="w")
    _canvases[:] = [*(kept for kept in _canvases if not sip.isdeleted(kept)), canvas]
    return canvas


@dataclass(frozen=True)
class _Picture:
    power: np.ndarray
    delays_us: np.ndarray
    dopplers_hz: np.ndarray
    path_delays_us: np.ndarray
    path_dopplers_hz: np.ndarray


class DelayDopplerDisplay(Display):
    """A heat map of the latest "response" message, with its estimated paths circled.

    Args:
        range_db: How far below the strongest cell the colours reach.
        max_doppler_hz: The Doppler axis spans this on either side of zero; None shows all.
    """

    def __init__(
        self,
        title: str = "Delay-Doppler response",
        range_db: float = 40.0,
        max_doppler_hz: float | None = None,
        update_interval_s: float = 0.1,
    ) -> None:
        super().__init__("OTFS Delay-Doppler Display", update_interval_s)
        self._latest: _Picture | None = None
        self._is_stale = False
        self.set_range_db(range_db)
        self.set_max_doppler_hz(max_doppler_hz)
        self.on_message("response", self._note)

        canvas = _new_canvas()
        canvas.setMinimumSize(360, 240)
        expanding = QtWidgets.QSizePolicy.Policy.Expanding
        self.widget.setSizePolicy(expanding, expanding)
        layout = QtWidgets.QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(canvas)
        self._plot = canvas.getPlotItem()
        self._plot.setTitle(html.escape(title), color="k")
        self._image = pyqtgraph.ImageItem(axisOrder="row-major")
        self._markers = pyqtgraph.ScatterPlotItem(
            size=16, brush=None, pen={"color": "r", "width": 2}
        )
        self._plot.addItem(self._image)
        self._plot.addItem(self._markers)
        self._colours = pyqtgraph.ColorBarItem(
            (-self._range_db, 0),
            width=14,
            colorMap=pyqtgraph.colormap.get("viridis"),
            interactive=False,
        )
        self._colours.setImageItem(self._image, insert_in=self._plot)
        for axis, label in [
            (self._plot.getAxis("bottom"), "Delay (\N{MICRO SIGN}s)"),
            (self._plot.getAxis("left"), "Doppler (Hz)"),
            (self._colours.getAxis("right"), "Relative power (dB)"),
        ]:
            axis.enableAutoSIPrefix(False)
            axis.setLabel(label)
            axis.setPen("k")
            axis.setTextPen("k")
        # pyqtgraph gives the bar's axis a fixed width, too small for a label beside the numbers.
        self._colours.getAxis("right").setWidth(None)
        self._view: QtCore.QRectF | None = None

    def set_range_db(self, range_db: float) -> None:
        self._range_db = real_number("range_db", range_db, 1, 200)
        self._is_stale = True

    def set_max_doppler_hz(self, max_doppler_hz: float | None) -> None:
        if max_doppler_hz is not None:
            max_doppler_hz = real_number("max_doppler_hz", max_doppler_hz, 1e-3, 1e15)
        self._max_doppler_hz = max_doppler_hz
        self._is_stale = True

    def _note(self, message: Any) -> None:
        axes = from_pmt(pmt.car(message)) if pmt.is_pdu(message) else None
        if not (axes and "path_delays_s" in axes):
            raise ValueError("it is not a response from the Receiver or the OMP Estimator")
        delays_us, dopplers_hz = axes["delays_s"] * 1e6, axes["dopplers_hz"]
        power = from_pmt(pmt.cdr(message)).reshape(len(dopplers_hz), len(delays_us))
        marks = axes["path_delays_s"] * 1e6, axes["path_dopplers_hz"]
        self._latest = _Picture(power, delays_us, dopplers_hz, *marks)
        self._is_stale = True

    def draw(self) -> None:
        if self._latest is None or not self._is_stale:
            return
        self._is_stale = False
        picture = self._latest
        power = np.nan_to_num(picture.power, posinf=0)
        floor = 10 ** (-self._range_db / 10)
        relative = np.maximum(power / (power.max() or 1), floor)
        self._image.setImage(10 * np.log10(relative), autoLevels=False)
        self._colours.setLevels((-self._range_db, 0))
        (left, width), (bottom, height) = _extent(picture.delays_us), _extent(picture.dopplers_hz)
        self._image.setRect(QtCore.QRectF(left, bottom, width, height))
        self._markers.setData(picture.path_delays_us, picture.path_dopplers_hz)

        if self._max_doppler_hz is not None:
            bottom, height = -self._max_doppler_hz, 2 * self._max_doppler_hz
        view = QtCore.QRectF(left, bottom, width, height)
        if view != self._view:  # otherwise the user's zoom stays
            self._view = view
            self._plot.setRange(view, padding=0)


def _extent(centres: np.ndarray) -> tuple[float, float]:
    """The lower edge and the width of evenly spaced cells."""
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 1.0
    return centres[0] - step / 2, step * len(centres)
