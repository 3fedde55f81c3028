import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.framing.preamble import preamble_for
from gr_otfs_dse.sync.search import FrameSearch
from support import impairments, neighbours
from support.modem import one_packet_a_frame, payloads, receive, send
from support.neighbours import KINDS, beside

NARROW = otfs.Grid.preset("narrow")
ODD = otfs.Grid(45, 151, 30e3, 2.4e9, fft_len=201, prefix_len=25)
PREAMBLE = preamble_for(NARROW).length
LEAST_SINR_DB = {
    "outside": 17.5,
    "tone": 14,
    "narrow band": 12,
    "wide band": 7.1,
    "hopper": 11.3,
    "burst": 9,
    "impulse": 15,
    "chirp": 7.5,
}


@pytest.fixture(autouse=True)
def no_frame_raises(caplog):
    yield
    assert not caplog.get_records("call")


@cache
def link(grid, frames, *scheme):
    rng = np.random.default_rng(0)
    packets, sent = one_packet_a_frame(rng, grid, frames, *scheme)
    return packets, neighbours.two_path_link(rng, sent, grid), len(sent) // frames


def own_estimator(received, grid):
    return otfs.estimate_channel(received, grid, track_clock=True)


def crowded(samples, grid, kind):
    return beside(np.random.default_rng(1), samples, grid, *KINDS[kind])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("preset", "count"), [("narrow", 10), ("paper", 2)])
def test_each_kind_is_survived_and_measured(preset, count, kind):
    grid = otfs.Grid.preset(preset)
    packets, samples, _ = link(grid, count)
    frames, _ = receive(grid, crowded(samples, grid, kind))
    assert payloads(frames) == packets
    assert np.mean([frame.report.sinr_db for frame in frames]) > LEAST_SINR_DB[kind]
    levels_db = [frame.report.interference_db for frame in frames]
    # On narrow an impulse is 19 samples long, and is measured in windows of 16 or more.
    assert np.median(levels_db) == pytest.approx(
        KINDS[kind][1], abs=5 if kind == "impulse" else 1.5
    )


@pytest.mark.parametrize("kind", KINDS)
def test_an_odd_grid_with_a_carrier_offset_and_dc(kind):
    packets, samples, _ = link(ODD, 4, "qpsk", "1/2")
    shifted = crowded(samples, ODD, kind) * np.exp(0.11j * np.arange(len(samples))) + 0.5
    assert payloads(receive(ODD, shifted * 1e-4)[0]) == packets


@pytest.mark.parametrize("kind", ["tone", "narrow band", "hopper", "burst"])
@pytest.mark.parametrize("level_db", [-9, -3, 3, 40])
def test_weaker_and_stronger_levels(kind, level_db):
    packets, samples, _ = link(NARROW, 6, "qpsk", "2/3")
    heard = beside(np.random.default_rng(2), samples, NARROW, KINDS[kind][0], level_db)
    assert payloads(receive(NARROW, heard)[0]) == packets


def test_a_faint_chirp_that_the_first_treatment_misjudges_costs_no_frame():
    packets, samples, _ = link(NARROW, 20)
    heard = beside(np.random.default_rng(2), samples, NARROW, KINDS["chirp"][0], -4)
    assert payloads(receive(NARROW, heard)[0]) == packets


@pytest.mark.parametrize("estimator", ["omp", "dense", "threshold", own_estimator])
@pytest.mark.parametrize("kind", ["narrow band", "burst"])
def test_every_estimator_sees_through_the_holes(estimator, kind):
    """Those that get the cells filled in, as well as those that fill their own window."""
    packets, samples, _ = link(NARROW, 6, "qpsk", "1/2")
    with otfs.Receiver(NARROW, estimator=estimator) as receiver:
        frames = receiver.feed(crowded(samples, NARROW, kind)) + receiver.flush()
    assert payloads(frames) == packets
    if estimator != "threshold":  # whose whole-bin taps set a lower limit
        assert np.mean([frame.report.sinr_db for frame in frames]) > LEAST_SINR_DB[kind]


@pytest.mark.parametrize("kind", ["outside", "tone"])
def test_a_notch_does_not_cost_a_fading_channel_its_peaks(kind):
    _, sent = one_packet_a_frame(np.random.default_rng(0), NARROW, 20, "qpsk", "1/2")
    noise = {"snr_db": 22, "signal_power": None, "bandwidth_hz": NARROW.bandwidth_hz}
    air = otfs.ChannelEmulator("eva", NARROW.sample_rate_hz, NARROW.carrier_hz, **noise)
    samples = air.apply(sent)
    frames, _ = receive(NARROW, crowded(samples / samples.std(), NARROW, kind))
    assert len(frames) == 20 and np.mean([f.report.erased_share for f in frames]) < 0.018


@pytest.mark.parametrize("sent", [2500, 6000, 9000])
def test_a_restart_beside_a_strong_neighbour_costs_no_more_than_its_own_frame(sent):
    packets, samples, _ = link(NARROW, 6, "qpsk", "2/3")
    restarted = np.concatenate([samples[: 3000 + sent], samples[3000:]])
    assert payloads(receive(NARROW, crowded(restarted, NARROW, "tone"))[0])[-6:] == packets


@pytest.mark.parametrize("level_db", [10, 20])
def test_a_band_a_quarter_as_wide_as_ours_is_survived_in_fading(level_db):
    """Its skirt is too faint to be found, and leaks unless the notch is widened."""
    grid = otfs.Grid.preset("paper")
    packets, sent = one_packet_a_frame(np.random.default_rng(0), grid, 6)
    noise = {"snr_db": 22, "signal_power": None, "bandwidth_hz": grid.bandwidth_hz}
    samples = otfs.ChannelEmulator("eva", grid.sample_rate_hz, grid.carrier_hz, **noise).apply(sent)
    band = neighbours.band(1e6, 2e6)
    heard = beside(np.random.default_rng(1), samples / samples.std(), grid, band, level_db)
    assert payloads(receive(grid, heard)[0]) == packets


def test_the_report_gives_the_band_and_the_share():
    _, samples, _ = link(NARROW, 10)
    for frame in receive(NARROW, crowded(samples, NARROW, "wide band"))[0]:
        band_hz = frame.report.interference_low_hz, frame.report.interference_high_hz
        assert band_hz == pytest.approx((93.75e3, 281.25e3), abs=12e3)
        assert frame.report.erased_share == pytest.approx(1 / 7.68, abs=0.015)


def test_the_iterative_detector_fills_in_what_was_erased():
    packets, samples, _ = link(NARROW, 4, "16qam", "3/4")
    heard = crowded(samples, NARROW, "wide band")
    assert payloads(receive(NARROW, heard, detector="lmmse")[0]) == []
    assert payloads(receive(NARROW, heard)[0]) == packets


def with_covered_preambles(first=-50, stop=PREAMBLE + 50):
    packets, samples, period = link(NARROW, 6, "qpsk", "1/2")
    samples, rng = samples.copy(), np.random.default_rng(3)
    for start in 3000 + period * np.array([1, 3, 4]):
        samples[start + first : start + stop] += impairments.white_noise(rng, stop - first, 1000)
    return packets, samples


@pytest.mark.parametrize("span", list(itertools.combinations([-50, 400, 900, PREAMBLE + 50], 2)))
def test_a_covered_preamble_costs_no_frame_that_follows_another(span):
    packets, samples = with_covered_preambles(*span)
    frames, receiver = receive(NARROW, crowded(np.pad(samples, (0, 30_000)), NARROW, "tone"))
    assert payloads(frames) == packets
    assert receiver.counters.frames_found == len(packets)


def test_a_frame_after_a_gap_of_any_length_is_not_taken_for_the_one_that_was_due():
    frame = send(NARROW, [b"x"])
    gaps = [*range(20, 1500, 26), *range(6000, 11_000, 250)]
    stream = np.concatenate([part for gap in gaps for part in (frame, np.zeros(gap, np.complex64))])
    starts = np.array([capture.start for capture in FrameSearch(NARROW).feed(stream)])
    assert np.diff(starts) - len(frame) == pytest.approx(gaps[:-1], abs=1)


@cache
def busy_stream():
    samples = np.pad(with_covered_preambles()[1], (0, 15_000))
    samples = crowded(crowded(samples, NARROW, "hopper"), NARROW, "narrow band")
    return samples, [frame.report for frame in receive(NARROW, samples)[0]]


@settings(max_examples=10)
@given(st.integers(50, 5000), st.lists(st.integers(0, 80_000), max_size=30), st.integers(0, 2))
def test_the_result_depends_on_neither_chunks_nor_threads(step, cuts, workers):
    samples, expected = busy_stream()
    with otfs.Receiver(NARROW, workers=workers) as receiver:
        chunks = np.split(samples, sorted([*cuts, *range(0, len(samples), step)]))
        frames = [frame for chunk in chunks for frame in receiver.feed(chunk)] + receiver.flush()
    assert [frame.report for frame in frames] == expected
    assert [report.decoded for report in expected] == [True] * 6


def stepped(samples, period, gain):
    return samples * np.where((np.arange(len(samples)) - 3000) % period > 0.7 * period, gain, 1)


def faded(samples, paths):
    return impairments.propagate(samples, NARROW.sample_rate_hz, NARROW.carrier_hz, paths)


NOT_INTERFERENCE = {
    "a step up": lambda x, period: stepped(x, period, 2),
    "a step down": lambda x, period: stepped(x, period, 0.5),
    "fades in time": lambda x, _: faded(x, [(1, 0, hz) for hz in (-450, -150, 150, 450)]),
    "fades in frequency": lambda x, _: faded(x, [(1, k * 1e-6, 0) for k in range(4)]),
    "silence before": lambda x, _: np.concatenate([np.zeros(9000), x[3000:] * 1e4]),
}


@pytest.mark.parametrize("change", NOT_INTERFERENCE)
def test_the_signal_itself_is_never_erased(change):
    packets, samples, period = link(NARROW, 6, "qpsk", "1/3")
    frames, _ = receive(NARROW, NOT_INTERFERENCE[change](samples, period))
    assert payloads(frames) == packets
    assert {(f.report.erased_share, f.report.interference_db) for f in frames} == {(0, None)}


def test_a_strong_pilot_is_no_impulse():
    grid = otfs.Grid(64, 96, 15e3, 915e6, 128, "symbol", 16, pilot_boost_db=35)
    packets, samples, _ = link(grid, 3, "qpsk", "1/2")
    frames, _ = receive(grid, crowded(samples, grid, "outside"))
    assert payloads(frames) == packets
    assert max(frame.report.erased_share for frame in frames) < 0.003


def test_a_crowd_alone_yields_no_frame():
    stretches = neighbours.crowd(np.random.default_rng(4), NARROW, 100, 1 << 15)
    assert receive(NARROW, np.concatenate(list(stretches)))[0] == []


@pytest.mark.parametrize(("waveform", "detector"), [("otfs", "lmmse"), ("ofdm", "lmmse")])
def test_a_sweep_helps_both_waveforms(waveform, detector):
    strong = [otfs.Interferer("tone", 30), otfs.Interferer("burst", 20, duty=0.05, period_s=2e-3)]
    link = {"grid": NARROW, "channel": [otfs.Path()], "code_rate": "1/2", "estimator": "auto"}
    receiver = {"waveform": waveform, "detector": detector}
    rows = otfs.sweep(**link, **receiver, snr_db=20, interferer=strong, frames=3, workers=1)
    assert [row["per"] for row in rows] == [0, 0]
