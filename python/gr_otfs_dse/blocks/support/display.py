"""The base of the Qt blocks: messages arrive on the block's thread, drawing is on Qt's."""

from PyQt5 import QtCore, QtGui, QtWidgets, sip

from ..._checks import real_number
from .base import Block

_windows: list["_Panel"] = []


class _Panel(QtWidgets.QWidget):
    """Shown as a window of its own, it is kept until closed, even if its block is dropped.

    Painting runs Python code, in which the collector could otherwise destroy it under Qt's feet.
    """

    def showEvent(self, event: QtGui.QShowEvent | None) -> None:
        others = [each for each in _windows if each is not self and not sip.isdeleted(each)]
        _windows[:] = [each for each in (*others, self) if each.isWindow() and not each.isHidden()]


class Display(Block):
    """Subclasses note what arrives in their handlers, and show it in `draw`.

    Attributes:
        widget: The QWidget to put in a layout.
    """

    def __init__(self, name: str, update_interval_s: float) -> None:
        interval_ms = round(1e3 * real_number("update_interval_s", update_interval_s, 0.01, 3600))
        if QtWidgets.QApplication.instance() is None:
            raise ValueError(f"{name} needs a QApplication; in GRC, generate a QT GUI flowgraph")
        super().__init__(name)
        self.widget = _Panel()
        # The slot cannot outlive either end: the timer dies with the widget, and PyQt holds the
        # object of a bound method weakly. Connect no closure, and nothing to `destroyed`.
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._redraw)
        self._timer.start(interval_ms)

    def draw(self) -> None:
        raise NotImplementedError

    def _redraw(self) -> None:
        # PyQt aborts the program on an exception in a slot.
        if self.error is None:
            with self.ending_on_error():
                # Held so that the collector cannot destroy a dropped window in mid-drawing.
                _window = self.widget.window()
                self.draw()
