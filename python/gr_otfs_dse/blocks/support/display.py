"""The base of the Qt blocks: messages arrive on the block's thread, drawing is on Qt's."""

from PyQt5 import QtCore, QtWidgets

from ..._checks import real_number
from .base import Block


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
        self.widget = QtWidgets.QWidget()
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
