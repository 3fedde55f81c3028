import dataclasses

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.framing.format import CODE_RATES
from gr_otfs_dse.waveform.grid import PRESETS, RADIO_PRESETS
from gr_otfs_dse.waveform.qam import MODULATIONS
from support import impairments
from support.modem import one_packet_a_frame, payloads, receive, send

PAPER, NARROW = PRESETS["paper"], PRESETS["narrow"]


def with_noise(rng, samples, snr_db, grid):
    power = 0.05 / 10 ** (snr_db / 10) * grid.fft_len / grid.delay_bins
    return samples + impairments.white_noise(rng, len(samples), power)


@pytest.mark.parametrize("locked", [True, False])
@pytest.mark.parametrize(("scheme", "snr_db"), [(("16qam", "1/2"), 13), (("qpsk", "1/3"), 3)])
def test_unsynchronised_radios_at_500_kmh(scheme, snr_db, locked):
    rng = np.random.default_rng(locked)
    for _ in range(3):
        packets, samples = one_packet_a_frame(rng, PAPER, 2, *scheme)
        frames, _ = receive(
            PAPER, impairments.unsynchronised_link(rng, samples, PAPER, snr_db, locked)
        )
        assert payloads(frames) == packets
        assert [frame.report.snr_db for frame in frames] == pytest.approx([snr_db] * 2, abs=1.5)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("grid", RADIO_PRESETS.values(), ids=RADIO_PRESETS)
def test_every_preset_and_modulation(grid, modulation):
    rng = np.random.default_rng(2)
    packets, samples = one_packet_a_frame(rng, grid, 1, modulation, "2/3")
    frames, _ = receive(grid, impairments.unsynchronised_link(rng, samples, grid, 30))
    assert payloads(frames) == packets


@pytest.mark.parametrize("code_rate", CODE_RATES)
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_scheme_over_a_wire_with_the_smallest_and_largest_packets(modulation, code_rate):
    packets = [b"\0", np.random.default_rng(3).bytes(65536 if code_rate == "5/6" else 5000), b"z"]
    frames, receiver = receive(NARROW, send(NARROW, packets, modulation, code_rate))
    assert payloads(frames) == packets
    assert {(f.report.modulation, f.report.code_rate) for f in frames} == {(modulation, code_rate)}
    assert receiver.counters.frames_ok == len(frames)


def test_an_odd_grid_of_the_users_own():
    grid, rng = (
        otfs.Grid(45, 151, 30e3, 2.4e9, fft_len=201, prefix_len=25),
        np.random.default_rng(4),
    )
    packets, samples = one_packet_a_frame(rng, grid, 3)
    assert (
        payloads(receive(grid, impairments.unsynchronised_link(rng, samples, grid, 18))[0])
        == packets
    )


@pytest.mark.parametrize(("offset_hz", "clock_ppm"), [(-1.2e6, 0), (0, 55), (97e3, -30)])
def test_offsets_are_reported_and_timing_is_to_the_first_path(offset_hz, clock_ppm):
    rng = np.random.default_rng(5)
    sent = np.concatenate([np.zeros(7777), send(PAPER, [b"x"]), np.zeros(100)])
    paths = [(0.3, 0, 0), (0.95j, 3e-6, 0)]
    samples = impairments.propagate(sent, 11.52e6, 4e9, paths, offset_hz, clock_ppm)
    (frame,), _ = receive(PAPER, with_noise(rng, samples, 20, PAPER))
    report = frame.report
    assert report.start_sample == pytest.approx(7777, abs=1)
    assert report.carrier_offset_hz == pytest.approx(offset_hz, abs=50)
    assert report.clock_offset_ppm == pytest.approx(clock_ppm, abs=1)
    assert [path.delay_s for path in report.paths] == pytest.approx([3e-6, 0], abs=1e-8)


def test_phase_noise_iq_imbalance_and_carrier_leak_are_survived():
    rng = np.random.default_rng(6)
    packets, samples = one_packet_a_frame(rng, PAPER, 3)
    sent = impairments.iq_imbalance(samples) + np.sqrt(0.05 / 10)
    received = impairments.unsynchronised_link(rng, sent, PAPER, 16)
    received = received * impairments.phase_noise(rng, len(received), PAPER.sample_rate_hz)
    assert payloads(receive(PAPER, impairments.iq_imbalance(received))[0]) == packets


def test_through_gnu_radios_channel_model():
    from gnuradio import blocks, channels, gr

    packets, samples = one_packet_a_frame(np.random.default_rng(7), PAPER, 3)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    model = channels.channel_model(0.045, 0.0101, 1 + 30e-6, [0.5, 0, 0.8j, 0, 0, -0.3], 1)
    flowgraph.connect(blocks.vector_source_c(samples), model, sink)
    flowgraph.run()
    assert payloads(receive(PAPER, np.array(sink.data()))[0]) == packets


@pytest.mark.parametrize("profile", ["eva", "tdl-c", "hst-sfn", "leo"])
def test_real_channels_at_15_db(profile):
    packets, samples = one_packet_a_frame(np.random.default_rng(8), PAPER, 4)
    options = {"snr_db": 15, "signal_power": 0.05, "bandwidth_hz": PAPER.bandwidth_hz}
    emulator = otfs.ChannelEmulator(profile, PAPER.sample_rate_hz, PAPER.carrier_hz, **options)
    frames, _ = receive(PAPER, np.concatenate([emulator.process(samples), emulator.flush()]))
    assert payloads(frames) == packets
    kinds = {frame.report.estimator for frame in frames}
    assert kinds == {"dense" if profile in ("eva", "tdl-c") else "sparse"}


def test_the_iterative_detector_is_spent_on_frames_that_lmmse_loses():
    rng = np.random.default_rng(9)
    packets, samples = one_packet_a_frame(rng, PAPER, 1, "16qam", "5/6")
    paths = [(0.5, k * 0.7e-6, shift) for k, shift in enumerate([1800, -900, 300, -1500])]
    faded = impairments.propagate(samples, 11.52e6, 4e9, paths)
    poor, good = (with_noise(rng, faded, snr_db, PAPER) for snr_db in (14.5, 22))
    assert payloads(receive(PAPER, poor, detector="lmmse")[0]) == []
    for received, detector in [(poor, "iterative"), (good, "lmmse")]:
        frames, _ = receive(PAPER, received)
        assert (payloads(frames), frames[0].report.detector) == (packets, detector)


def test_decoded_data_refines_a_dense_estimate_even_where_the_code_barely_works():
    settings = {"channel": "eva", "unit_power": True, "code_rate": "1/2", "ebn0_db": 5.7}
    (row,) = otfs.sweep(estimator="auto", detector="iterative", frames=4, workers=1, **settings)
    assert row["per"] == 0
    assert row["nmse"] < 0.01


@pytest.mark.parametrize("gains", [(1, 0.7, 0.3), (0.3, 0.7, 1)], ids=["late", "early"])
def test_a_path_just_beyond_the_prefix_is_still_estimated(gains):
    grid, rng = dataclasses.replace(PAPER, guard_bins=91), np.random.default_rng(10)
    paths = list(zip(gains, [0, 2.5e-6, 5e-6], [900, -400, 1500], strict=True))
    packets, samples = one_packet_a_frame(rng, grid, 1, "64qam", "3/4")
    faded = impairments.propagate(np.pad(samples, 200), 11.52e6, 4e9, paths)
    frames, _ = receive(grid, with_noise(rng, faded, 28, grid))
    assert payloads(frames) == packets
    assert max(path.delay_s for path in frames[0].report.paths) == pytest.approx(5e-6, abs=2e-7)
