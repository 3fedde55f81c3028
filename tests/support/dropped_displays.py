"""Drops displays at awkward moments: `python dropped_displays.py DISPLAY CASE...` prints "ok"."""

import gc
import importlib
import os
import sys
import threading
import time
import weakref

import numpy as np
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets, sip

from gr_otfs_dse.blocks import DelayDopplerDisplay, LinkDisplay, Receiver
from gr_otfs_dse.blocks.support.picture import response_message
from gr_otfs_dse.estimation.picture import DelayDopplerMap
from gr_otfs_dse.waveform.grid import Grid

DISPLAYS = {"DelayDopplerDisplay": DelayDopplerDisplay, "LinkDisplay": LinkDisplay}


def new_display():
    display = DISPLAYS[sys.argv[1]](update_interval_s=0.01)
    display.cycle = display  # only the collector frees it
    if isinstance(display, DelayDopplerDisplay):
        picture = DelayDopplerMap(np.eye(4), np.arange(4) * 1e-6, np.arange(4.0))
        display._handle_response(response_message(picture, ()))
    return display


def window_around(display):
    window = QtWidgets.QWidget()
    window.cycle = window
    QtWidgets.QVBoxLayout(window).addWidget(display.widget)
    window.show()
    return window


def let_timers_fire():
    for _ in range(2):
        time.sleep(0.012)
        application.processEvents()
        application.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)


def collected_in_an_import():
    """A module is imported only once, so each moment gets a forked process."""
    assert "PyQt5.QtNetwork" not in sys.modules
    for is_in_window in (False, True):
        display = new_display()
        display.window = window_around(display) if is_in_window else None
        display.draw()
        for allocations in (1, 30, 60, 100, 150, 220):
            if os.fork() == 0:
                reference = weakref.ref(display)
                del display
                # The collector has been off, so the display is in the youngest generation.
                gc.set_threshold(gc.get_count()[0] + allocations, 1, 1)
                gc.enable()
                importlib.import_module("PyQt5.QtNetwork")
                gc.collect()
                os._exit(reference() is not None)
            assert os.wait()[1] == 0, (is_in_window, allocations)


def collected_on_another_thread():
    for _ in range(3):
        display = new_display()
        display.window = window_around(display)
        let_timers_fire()
        reference = weakref.ref(display)
        del display
        thread = threading.Thread(target=gc.collect)
        thread.start()
        thread.join()
        let_timers_fire()
        assert reference() is None


def window_outlives_block():
    display = new_display()
    window, reference = window_around(display), weakref.ref(display)
    del display
    gc.collect()
    let_timers_fire()
    assert reference() is None and not window.grab().isNull()


def window_collected_while_drawing():
    display = new_display()
    window_around(display)
    draw, drawn = display.draw, []
    display.draw = lambda: drawn.append((gc.collect(), draw(), sip.isdeleted(display.widget)))
    let_timers_fire()
    assert display.error is None and drawn and not any(deleted for *_, deleted in drawn)
    gc.collect()
    let_timers_fire()
    assert sip.isdeleted(display.widget) and display.error is None


def collected_while_painting():
    class Collector(QtCore.QObject):
        def eventFilter(self, _, event):
            if event.type() == QtCore.QEvent.Paint:
                paints.append(gc.collect())
            return False

    display, collector, paints = new_display(), Collector(), []
    display.widget.show()
    display.draw()
    window = weakref.ref(display.widget)
    del display
    application.installEventFilter(collector)
    let_timers_fire()
    application.removeEventFilter(collector)
    assert paints and window().close()
    new_display().widget.show()
    gc.collect()
    assert window() is None


def alive_at_exit():
    flowgraph, shown, bare = gr.top_block(), new_display(), new_display()
    port = "response" if isinstance(shown, DelayDopplerDisplay) else "reports"
    flowgraph.msg_connect(Receiver(Grid.preset("narrow")), port, shown, port)
    window = window_around(shown)
    let_timers_fire()
    new_display()  # and one that awaits collection
    return flowgraph, window, bare


if __name__ == "__main__":
    application = QtWidgets.QApplication([])
    gc.collect()
    gc.freeze()  # makes collections quick
    gc.disable()
    kept = [globals()[scenario]() for scenario in sys.argv[2:]]
    print("ok")
