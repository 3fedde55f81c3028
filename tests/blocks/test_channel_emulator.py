import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from gr_otfs_dse import blocks
from gr_otfs_dse.blocks.channel_emulator import ChannelEmulator
from gr_otfs_dse.blocks.support.messages import from_pmt, to_pmt
from gr_otfs_dse.channel import emulator as link
from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.channel.profiles import channel_profile
from gr_otfs_dse.waveform.grid import Grid
from support.flowgraphs import run, tag, through, wait_until
from support.tones import Tones, nmse_db

GRID = Grid.preset("narrow")
RATE_HZ, CARRIER_HZ = GRID.sample_rate_hz, GRID.carrier_hz
TONES = Tones()


class Flowgraph(gr.top_block):
    def __init__(self, block, samples, tags=(), chunk_len=None):
        super().__init__()
        self.block = block
        self.source = stock.vector_source_c(samples, False, 1, list(tags))
        cutter = stock.copy(gr.sizeof_gr_complex)
        if chunk_len:
            cutter.set_max_noutput_items(chunk_len)
        self.sink, self.truths = stock.vector_sink_c(), stock.message_debug()
        self.connect(self.source, cutter, block, self.sink)
        self.msg_connect(block, "truth", self.truths, "store")

    def output(self):
        run(self)
        assert self.block.error is None
        return np.array(self.sink.data(), np.complex64)

    def offsets(self, key):
        return [found.offset for found in self.sink.tags() if str(found.key) == key]


@pytest.mark.parametrize("chunk_len", [None, 333])
@pytest.mark.parametrize("count", [0, 1, 5000, 70_001])
def test_output_is_the_emulators_to_the_last_echo(count, chunk_len):
    samples = TONES.samples(count)
    block = ChannelEmulator(GRID, "eva", 300, snr_db=10, seed=4)
    emulator = link.ChannelEmulator(
        channel_profile("eva", 300),
        RATE_HZ,
        CARRIER_HZ,
        snr_db=10,
        signal_power=None,
        bandwidth_hz=GRID.bandwidth_hz,
        seed=4,
    )
    expected = np.concatenate([emulator.process(samples), emulator.flush()])
    assert len(expected) >= count
    assert np.array_equal(Flowgraph(block, samples, chunk_len=chunk_len).output(), expected)


@pytest.mark.parametrize("power", [1e-6, 0.05, 0.75])
def test_snr_refers_to_the_measured_power_inside_the_band(power):
    samples = np.sqrt(power) * TONES.samples(200_000)
    output = Flowgraph(ChannelEmulator(GRID, "awgn", snr_db=7), samples).output()
    in_band_noise = np.var(output[: len(samples)] - samples) * GRID.delay_bins / GRID.fft_len
    assert 10 * np.log10(power / in_band_noise) == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize("delay_len", [0, 300])
@pytest.mark.parametrize("ppm", [0, 100, -100])
def test_tags_follow_the_signal(ppm, delay_len):
    samples = np.zeros(200_000, np.complex64)
    offsets = [0, 1, *range(9_001, len(samples), 9_001), len(samples) - 1]
    samples[offsets[2:]] = 1
    block = ChannelEmulator(GRID, paths=[Path(1, delay_len / RATE_HZ, ppm * 1e-6 * CARRIER_HZ)])
    flowgraph = Flowgraph(block, samples, [tag(at, "mark") for at in offsets], chunk_len=100)
    peaks = np.flatnonzero(np.abs(flowgraph.output()) > 0.6)
    found = np.array(flowgraph.offsets("mark"))
    assert len(found) == len(offsets)
    assert set(found[2:] + delay_len) <= set(peaks)


@pytest.mark.parametrize("doppler_hz", [4000, -4000])
def test_stage_blocks_stay_aligned_while_the_delay_drifts_past_the_prefix(doppler_hz):
    grid = Grid(16, 96, carrier_hz=20e6, fft_len=128, prefix_len=16)
    data = np.random.default_rng(0).bytes(60 * blocks.Mapper(grid).frame_bytes)
    channel = ChannelEmulator(grid, paths=[Path(1, 1e-6, doppler_hz)], snr_db=35)
    stages = blocks.Demodulator, blocks.OmpEstimator, blocks.Equalizer, blocks.Demapper
    sending = blocks.Mapper(grid), blocks.Modulator(grid)
    assert through(data, *sending, channel, *(stage(grid) for stage in stages))[0] == data
    assert abs(channel.emulator.paths_at(60 * grid.frame_duration_s)[0].delay_s) > grid.max_delay_s


@pytest.mark.parametrize("delay_len", [0, 300])
def test_a_lone_burst_comes_out_while_the_flowgraph_runs(delay_len):
    burst = TONES.samples(2000)
    block = ChannelEmulator(GRID, paths=[Path(1, delay_len / RATE_HZ)], snr_db=100)
    flowgraph, sink = gr.top_block(), stock.vector_sink_c()
    queue = gr.msg_queue()

    class Burst(gr.sync_block):
        def __init__(self):
            super().__init__("burst", None, [np.complex64])

        def work(self, _, outputs):
            if queue.delete_head_nowait() is None:
                return 0
            outputs[0][: len(burst)] = burst
            self.add_item_tag(0, tag(self.nitems_written(0), "tx_sob"))
            self.add_item_tag(0, tag(self.nitems_written(0) + len(burst) - 1, "tx_eob"))
            return len(burst)

    source = Burst()
    flowgraph.connect(source, block, sink)
    flowgraph.start()
    try:
        for number in range(2):
            queue.insert_tail(gr.message())
            wait_until(lambda sent=number + 1: len(sink.tags()) == 2 * sent)
            first, last = (found.offset for found in sink.tags()[-2:])
            heard = np.array(sink.data())[first + delay_len : last + 1]
            assert nmse_db(heard[: len(burst)], burst) < -90
    finally:
        flowgraph.stop()
        flowgraph.wait()


@pytest.mark.parametrize("profile", ["paper", "leo"])
def test_truth_describes_the_samples_at_its_start_sample(profile):
    flowgraph = Flowgraph(ChannelEmulator(GRID, profile), TONES.samples(20 * GRID.frame_len))
    output = flowgraph.output()
    assert flowgraph.truths.num_messages() >= 10
    for frame in range(1, flowgraph.truths.num_messages()):
        truth = from_pmt(flowgraph.truths.get_message(frame))
        paths = map(Path, truth["gain"], truth["delay_s"], truth["doppler_hz"])
        sent, steps = frame * GRID.frame_len, np.arange(1000)
        expected = TONES.through(paths, sent + steps, RATE_HZ, CARRIER_HZ, origin=sent)
        assert nmse_db(output[truth["start_sample"] + steps], expected) < -60


def test_messages_change_the_running_channel_and_bad_ones_cost_nothing(caplog):
    flowgraph, truths = gr.top_block(), stock.message_debug()
    block = ChannelEmulator(GRID, "hst", 100, signal_power=1.0)
    strobe = stock.message_strobe(pmt.intern("nonsense"), 5)
    source, sink = stock.null_source(8), stock.null_sink(8)
    flowgraph.connect(source, block, sink)
    flowgraph.msg_connect(strobe, "strobe", block, "control")
    flowgraph.msg_connect(block, "truth", truths, "store")

    def reaches(message, key, value):
        strobe.set_msg(message)

        def has_reached():
            count = truths.num_messages()
            latest = from_pmt(truths.get_message(count - 1))[key] if count else np.nan
            return np.size(latest) == np.size(value) and np.allclose(latest, value)

        wait_until(has_reached)

    flowgraph.start()
    try:
        wait_until(lambda: "ignored a message" in caplog.text)
        reaches(pmt.cons(pmt.intern("speed_kmh"), pmt.from_double(0)), "doppler_hz", [0])
        reaches(to_pmt({"snr_db": 0}), "noise_variance", GRID.fft_len / GRID.delay_bins)
        paths = {"gain": np.ones(2), "delay_s": np.zeros(2), "doppler_hz": np.array([1.0, -2.0])}
        reaches(to_pmt({"paths": paths}), "doppler_hz", [1, -2])
        reaches(to_pmt({"profile": "paper"}), "doppler_hz", np.zeros(4))
    finally:
        flowgraph.stop()
        flowgraph.wait()
    assert block.error is None


def test_a_sender_of_settings_may_end_before_the_stream():
    block = ChannelEmulator(GRID, "awgn")
    flowgraph, sink = gr.top_block(), stock.vector_sink_c()
    brief = ChannelEmulator(GRID, "awgn")
    flowgraph.connect(stock.vector_source_c([]), brief, stock.null_sink(8))
    flowgraph.msg_connect(brief, "truth", block, "control")
    flowgraph.connect(stock.null_source(8), stock.head(8, 500_000), block, sink)
    run(flowgraph)
    assert len(sink.data()) >= 500_000


def test_the_flowgraph_ends_when_the_blocks_after_it_do():
    flowgraph, sink = gr.top_block(), stock.vector_sink_c()
    flowgraph.connect(stock.null_source(8), ChannelEmulator(GRID), stock.head(8, 1234), sink)
    run(flowgraph)
    assert len(sink.data()) == 1234


def test_a_restart_begins_at_time_zero_with_the_latest_settings():
    samples = TONES.samples(30_000)
    flowgraph = Flowgraph(ChannelEmulator(GRID, "paper", snr_db=30), samples)
    flowgraph.output()
    flowgraph.block.set_profile("TDL-C")
    flowgraph.block.set_speed_kmh(120)
    flowgraph.source.rewind()
    flowgraph.sink.reset()
    fresh = Flowgraph(ChannelEmulator(GRID, "tdl-c", 120, snr_db=30), samples)
    assert np.array_equal(flowgraph.output(), fresh.output())


def test_nan_spoils_only_its_neighbours():
    samples = TONES.samples(50_000)
    samples[[10, 20_000]] = np.nan, np.inf
    output = Flowgraph(ChannelEmulator(GRID, snr_db=20), samples).output()
    assert 2 <= np.count_nonzero(~np.isfinite(output)) < 100


def test_listed_paths_that_drift_past_the_prefix_are_reported(caplog):
    block = ChannelEmulator(GRID, paths=[Path(1, 0, 1e5), Path(1, 0, -1e5)])
    Flowgraph(block, TONES.samples(200_000)).output()
    assert caplog.text.count("beyond the prefix") == 1


def test_paths_file_and_profile_settings(tmp_path):
    file = tmp_path / "paths.csv"
    file.write_text("delay_s,doppler_hz,gain_db,phase_deg\n1e-6,50,0,0\n")
    block = ChannelEmulator(GRID, "hst-sfn", paths_file=file, site_spacing_m=100, k_factor_db=3)
    assert block.emulator.paths_at(0)[0].delay_s == 1e-6
    block.set_paths_file("")
    assert max(path.delay_s for path in block.emulator.paths_at(0)) < 0.4e-6


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"grid": "paper"}, "grid"),
        ({"profile": "evo"}, "profile"),
        ({"speed_kmh": -1}, "speed_kmh"),
        ({"snr_db": float("nan")}, "snr_db"),
        ({"paths": [(1, 0, 0)]}, "path 1"),
        ({"paths": []}, "at least one"),
        ({"paths": [Path()], "paths_file": "paths.csv"}, "not both"),
        ({"profile": "tdl-a", "delay_spread_s": 300}, "delay_spread_s"),
    ],
)
def test_bad_parameters_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        ChannelEmulator(**{"grid": GRID, **arguments})


def test_a_message_brings_in_an_interferer():
    block = ChannelEmulator(GRID, "awgn", signal_power=1.0, interferer="burst")
    block._settings.obey(pmt.to_pmt({"interferer": {"kind": "tone", "level_db": 20.0}}))
    assert np.allclose(np.abs(Flowgraph(block, np.zeros(5000, np.complex64)).output()), 10)


def test_a_channel_beyond_the_grid_is_reported_once(caplog):
    block = ChannelEmulator(GRID, "tdl-c", delay_spread_s=5e-6)
    Flowgraph(block, TONES.samples(100_000)).output()
    assert caplog.text.count("prefix allows") == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"profile": "leo", "speed_kmh": 100}, "no effect on profile leo"),
        ({"profile": "eva", "k_factor_db": 3}, "k_factor_db has no effect on profile eva"),
        ({"profile": "eva", "paths": [Path()]}, "profile eva has no effect"),
        ({"paths": [Path()], "speed_kmh": 100}, "no effect on listed paths"),
    ],
)
def test_a_setting_that_changes_nothing_is_warned_of(settings, words):
    with pytest.warns(UserWarning, match=words):
        ChannelEmulator(GRID, **settings)
