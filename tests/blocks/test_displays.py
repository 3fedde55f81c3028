import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import gr
from PyQt5.QtCore import QPointF

from gr_otfs_dse import blocks
from gr_otfs_dse.blocks.support.messages import pdu
from gr_otfs_dse.blocks.support.picture import response_message
from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.estimation.picture import DelayDopplerMap
from gr_otfs_dse.modem.report import Counters, FrameReport
from support.flowgraphs import MessageSender, run
from support.grc_examples import qt_application, shown_values

DELAYS_S, DOPPLERS_HZ = np.arange(-2, 8) * 1e-6, np.arange(-4, 4) * 500.0
YELLOW, PURPLE = (253, 231, 37), (68, 1, 84)  # the ends of viridis


def after(display, port, messages):
    flowgraph = gr.top_block()
    MessageSender(messages).connect_to(flowgraph, display, port)
    run(flowgraph)
    display.draw()
    return display


def response(power, paths=()):
    return response_message(DelayDopplerMap(power, DELAYS_S, DOPPLERS_HZ), paths)


def screen_of(display):
    display.widget.resize(600, 400)
    display.widget.show()
    qt_application().processEvents()
    screen, view = display.widget.grab().toImage(), display._plot.getViewBox()

    def colour_at(delay_us, doppler_hz, right_px=0):
        point = view.mapViewToScene(QPointF(delay_us, doppler_hz))
        return screen.pixelColor(round(point.x()) + right_px, round(point.y())).getRgb()[:3]

    return colour_at


@pytest.fixture(autouse=True)
def application():
    return qt_application()


def test_a_path_is_drawn_and_circled_at_its_microseconds_and_hertz():
    power = np.zeros((8, 10))
    power[1, 7] = 3
    display = blocks.DelayDopplerDisplay()
    after(display, "response", [response(power, [Path(1, 5e-6, -1500)])])
    colour_at = screen_of(display)
    np.testing.assert_allclose(colour_at(5, -1500), YELLOW, atol=3)
    np.testing.assert_allclose(colour_at(5, 1500), PURPLE, atol=3)
    np.testing.assert_allclose(colour_at(4, -1500), PURPLE, atol=3)
    assert any(colour_at(5, -1500, right_px)[1] < 100 for right_px in range(6, 11))


@pytest.mark.parametrize("level", [0, np.nan, np.inf])
def test_a_picture_of_nothing_draws(level):
    display = blocks.DelayDopplerDisplay(range_db=30)
    after(display, "response", [response(np.eye(8, 10), [Path(1, 5e-6, -1500)])])
    after(display, "response", [response(np.full((8, 10), level))])
    np.testing.assert_allclose(display._image.image, np.full((8, 10), -30))
    assert len(display._markers.data) == 0 and display.error is None
    colour_at = screen_of(display)
    colours = [colour_at(delay * 1e6, doppler) for delay in DELAYS_S for doppler in DOPPLERS_HZ]
    np.testing.assert_allclose(colours, [PURPLE] * 80, atol=3)


@pytest.mark.parametrize(
    ("name", "port"), [("DelayDopplerDisplay", "response"), ("LinkDisplay", "reports")]
)
@pytest.mark.parametrize("message", [pmt.PMT_T, pdu({}, b"packet"), pdu({"a": 1}, b""), {"a": 1}])
def test_a_message_from_the_wrong_port_is_reported(name, port, message, caplog):
    after(getattr(blocks, name)(), port, [message])
    assert f"ignored a message on '{port}': it is not a" in caplog.text


def test_link_display_shows_the_latest_report_and_counts_failures():
    counters = vars(Counters(frames_found=3, frames_ok=1, packets_ok=1234))
    failed = FrameReport(0, 1).to_dict() | counters
    good = FrameReport(0, 1, decoded=True, snr_db=12.34, paths=(Path(),)).to_dict() | counters
    shown = shown_values(after(blocks.LinkDisplay(), "reports", [failed, failed, good]).widget)
    expected = {"Frames failed": "2", "Packets good": "1,234", "SNR": "12.3 dB", "Paths": "1"}
    assert expected.items() <= shown.items() and shown["Clock offset"] == "-"


def test_link_display_shows_interference_and_speed():
    seen = {"interference_db": 19.6, "interference_low_hz": -5e5, "interference_high_hz": 1.25e6}
    report = FrameReport(0, 1, erased_share=0.062, speed_m_s=-1.5, **seen).to_dict()
    shown = shown_values(after(blocks.LinkDisplay(), "reports", [report | vars(Counters())]).widget)
    expected = {"Interference": "+20 dB", "Its band": "-0.5 to +1.25 MHz", "Erased": "6.2%"}
    assert expected.items() <= shown.items() and shown["Speed"] == "-1.50 m/s"


def test_link_display_shows_the_share_delivered():
    display = after(blocks.LinkDisplay(), "sent", [1])
    after(after(display, "sent", [1] * 4), "received", [1] * 3)
    shown = shown_values(display.widget)
    assert (shown["Packets sent"], shown["Delivered, last 3 s"]) == ("5", "75%")


def test_a_title_stays_text():
    display = blocks.DelayDopplerDisplay("<b>a & b</b>")
    assert display._plot.titleLabel.item.toPlainText() == "<b>a & b</b>"


def test_without_qt_running_a_display_says_so():
    code = "from gr_otfs_dse import blocks; blocks.LinkDisplay()"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 1 and "needs a QApplication" in result.stderr
