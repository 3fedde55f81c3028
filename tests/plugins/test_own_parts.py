"""A user's estimator or detector works wherever a name does."""

import functools
import re
import runpy
import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_otfs_dse as otfs
from gr_otfs_dse import blocks
from gr_otfs_dse.cli.main import main
from gr_otfs_dse.detection.interface import Detector
from gr_otfs_dse.detection.table import DETECTORS
from gr_otfs_dse.estimation.table import ESTIMATORS, sampled_estimators
from gr_otfs_dse.simulation.plots import sweep_figure
from support.modem import one_packet_a_frame, payloads, receive
from support.programs import REPOSITORY

GRID = otfs.Grid.preset("narrow")
SWEEP = {"grid": GRID, "ebn0_db": 10, "frames": 4, "unit_power": True}
SOURCE = """
import numpy as np
from scipy.sparse.linalg import lsqr
import gr_otfs_dse as otfs

def ridge(received, estimate, grid, modulation):
    H, layout = otfs.channel_matrix(estimate, grid), otfs.pilot_layout(grid)
    data_only = received.ravel() - H @ layout.place(np.zeros(layout.data_count)).ravel()
    x = lsqr(H, data_only, damp=estimate.noise_variance**0.5, iter_lim=20)[0].reshape(grid.shape)
    return x / np.mean(abs(layout.extract(x)) ** 2)
"""


@pytest.fixture
def ridge(tmp_path, monkeypatch):
    """Written to mine.py in the current folder, which no worker can import from."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(SOURCE)
    yield runpy.run_path("mine.py")["ridge"]
    sys.modules.pop("mine", None)


def same_as_lmmse(received, estimate, grid, modulation):
    return otfs.equalize(received, estimate, grid)


def hard(received, estimate, grid, modulation):
    symbols = otfs.equalize(received, estimate, grid).symbols
    return otfs.qam_map(otfs.qam_demap(symbols, modulation), modulation)


def same_as_omp(received, grid):
    return otfs.estimate_channel(received, grid, method="omp")


def noisy_frames(snr_db=22, frames=3):
    packets, sent = one_packet_a_frame(np.random.default_rng(0), GRID, frames)
    paths = [otfs.Path(0.9, 1e-7, 300), otfs.Path(0.4j, 2e-6, -400)]
    radio = GRID.sample_rate_hz, GRID.carrier_hz
    return packets, otfs.ChannelEmulator(paths, *radio, snr_db=snr_db, signal_power=None).apply(
        sent
    )


@pytest.mark.parametrize("model", ["ideal", "sampled"])
def test_own_detectors_make_the_errors_of_lmmse_on_two_workers(ridge, model):
    detectors = ["lmmse", same_as_lmmse, ridge, "mine:ridge"]
    rows = otfs.sweep(model=model, detector=detectors, workers=2, **SWEEP)
    assert [row["detector"] for row in rows] == ["lmmse", "same_as_lmmse", "ridge", "ridge (2)"]
    errors = [row["bit_errors"] for row in rows]
    assert errors[0] > 100 and errors == pytest.approx([errors[0]] * 4, rel=0.1)


def test_a_detector_from_main_runs_on_workers_and_on_dask(tmp_path):
    script = SOURCE + (
        "import distributed\n"
        "settings = dict(detector=ridge, grid=otfs.Grid.preset('narrow'), ebn0_db=8, frames=4)\n"
        "local = dict(host='127.0.0.1', dashboard_address='127.0.0.1:0')\n"
        "with distributed.LocalCluster(n_workers=1, **local) as c:\n"
        "    rows = otfs.sweep(scheduler=c.scheduler_address, **settings)\n"
        "assert rows == otfs.sweep(workers=2, **settings) and 0 < rows[0]['ber'] < 0.2\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_own_parts_decode_in_the_modem(ridge):
    packets, samples = noisy_frames()
    for detector in (ridge, hard, same_as_lmmse):
        frames, _ = receive(GRID, samples, detector=detector, estimator=same_as_omp, workers=2)
        assert payloads(frames) == packets
        names = {(frame.report.estimator, frame.report.detector) for frame in frames}
        assert names == {("same_as_omp", detector.__name__)}


def test_the_modem_uses_what_the_detector_returns():
    def swapped(*arguments):
        return same_as_lmmse(*arguments).symbols[::-1]

    frames, _ = receive(GRID, noisy_frames()[1], detector=swapped)
    assert [frame.report.header_ok for frame in frames] == [True] * 3 and not payloads(frames)


def test_own_parts_run_in_a_flowgraph(ridge):
    data, sink = list(range(256)) * 20, stock.vector_sink_b()
    flowgraph = gr.top_block()
    flowgraph.connect(
        stock.vector_source_b(data),
        blocks.Mapper(GRID),
        blocks.Modulator(GRID),
        blocks.ChannelEmulator(GRID, paths=[otfs.Path(1, 1e-6, 200)], snr_db=35),
        blocks.Demodulator(GRID),
        blocks.OmpEstimator(GRID, same_as_omp),
        blocks.Equalizer(GRID, ridge),
        blocks.Demapper(GRID),
        sink,
    )
    flowgraph.run()
    assert list(sink.data()) == data


@pytest.mark.parametrize("name", ["mine:ridge", "./mine.py:ridge"])
def test_commands_take_module_and_function(ridge, name, capfd):
    for line in ("sweep --frames 2", "loopback mine.py --profile awgn"):
        assert main([*line.split(), "--preset", "narrow", "--detector", name, "--json"]) == 0
        assert '"detector": "ridge"' in capfd.readouterr().out


@pytest.mark.parametrize("name", ["absent:ridge", "mine:absent", "mine:np", "absent.py:f", ":"])
def test_a_function_that_cannot_be_loaded_is_named(ridge, name, capfd):
    assert main(["sweep", "--detector", name]) == 2
    assert f"cannot load the detector {name}" in capfd.readouterr().err


@pytest.mark.parametrize("model", ["ideal", "sampled", "modem"])
@pytest.mark.parametrize(
    ("kind", "result", "cause"),
    [
        ("detector", lambda y: y.T, "shape"),
        ("detector", lambda y: y * np.nan, "NaN"),
        ("detector", lambda y: None, "NoneType"),
        ("detector", lambda y: {}["key"], "KeyError"),
        ("estimator", lambda y: y, "not a ChannelEstimate"),
        ("estimator", lambda y: otfs.ChannelEstimate([1], 0), "Path"),
        ("estimator", lambda y: otfs.ChannelEstimate([otfs.Path(np.nan)], 0), "finite"),
        ("estimator", lambda y: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_function_is_reported_by_name(model, kind, result, cause):
    def faulty(received, *_):
        return result(received)

    with pytest.raises(ValueError, match=f"the {kind} faulty .*{cause}"):
        otfs.sweep(model=model, workers=1, **{kind: faulty}, **SWEEP)


def test_a_live_receiver_loses_only_the_frame(caplog):
    calls = []

    def fails_once(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise ZeroDivisionError
        return same_as_lmmse(*arguments)

    packets, samples = noisy_frames()
    assert payloads(receive(GRID, samples, detector=fails_once, live=True)[0]) == packets[1:]
    assert "the detector fails_once raised ZeroDivisionError" in caplog.text


def test_a_function_that_cannot_travel_is_named():
    lock = threading.Lock()

    def locked(*arguments):
        with lock:
            return same_as_lmmse(*arguments)

    with pytest.raises(ValueError, match="detector locked cannot be sent"):
        otfs.sweep(detector=locked, workers=2, **SWEEP)


def test_legends_tell_functions_apart():
    def _hidden(*arguments):
        return hard(*arguments)

    detectors = [lambda *a: hard(*a), lambda *a: hard(*a), _hidden, functools.partial(hard)]
    legend = sweep_figure(otfs.sweep(detector=detectors, workers=1, **SWEEP)).axes[0].get_legend()
    labels = [text.get_text().strip() for text in legend.get_texts()]
    assert labels == ["<lambda>", "<lambda> (2)", "_hidden", "hard"]


def test_one_row_makes_a_detector_built_in(ridge, monkeypatch):
    monkeypatch.setitem(DETECTORS, "ridge", Detector.of_function(ridge))
    rows = otfs.sweep(model=["ideal", "sampled", "modem"], detector="ridge", workers=1, **SWEEP)
    assert len(rows) == 3 and rows[2]["per"] < 1
    assert main(["loopback", "mine.py", "--preset", "narrow", "--detector", "ridge"]) == 0


@pytest.mark.parametrize("name", sampled_estimators())
def test_each_estimator_is_the_same_by_function_sweep_and_modem(name):
    def called(received, grid):
        return otfs.estimate_channel(received, grid, method=name)

    by_name, by_call = otfs.sweep(estimator=[name, called], detector="none", workers=1, **SWEEP)
    assert by_name["nmse"] == pytest.approx(by_call["nmse"], rel=0.02) and by_name["nmse"] < 0.2
    packets, samples = noisy_frames(frames=1)
    assert payloads(receive(GRID, samples, estimator=name)[0]) == packets


@pytest.mark.parametrize(
    ("heading", "table"), [("Estimators", ESTIMATORS), ("Detectors", DETECTORS)]
)
def test_the_manual_lists_the_tables(heading, table):
    section = (REPOSITORY / "docs/parts.md").read_text().split(f"## {heading}")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.M)
    assert sorted(re.findall("`(.*?)`", "".join(cells))) == sorted(table)
