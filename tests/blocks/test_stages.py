from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, pdu
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse import blocks
from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.waveform.grid import Grid
from gr_otfs_dse.waveform.pilots import pilot_layout
from support.flowgraphs import (
    cores_used_then_stop,
    messages_in,
    run,
    source_of,
    tag,
    through,
    wait_for_end,
    wait_until,
)

GRID = Grid(32, 96, fft_len=128, prefix_len=16)
PLAIN = Grid(5, 7, prefix="none")
PATHS = [Path(0.9, 0.0, 900.0), Path(0.4j, 2.3e-6, -1500.0)]


def random_bytes(count, seed=0):
    return np.random.default_rng(seed).bytes(count)


def random_cells(count):
    return np.random.default_rng(1).standard_normal(2 * count).view(complex).astype(np.complex64)


def receiving(grid, detector="lmmse"):
    return (
        blocks.Demodulator(grid),
        blocks.OmpEstimator(grid),
        blocks.Equalizer(grid, detector),
        blocks.Demapper(grid),
    )


def sending(grid):
    return blocks.Mapper(grid), blocks.Modulator(grid)


def literal_modulation(cells):
    return np.fft.ifft(cells.reshape(-1, *PLAIN.shape), axis=1, norm="ortho").ravel()


def test_modulator_and_demodulator_match_the_literal_transform():
    cells = random_cells(3 * 35)
    samples, tags = through(cells, blocks.Modulator(PLAIN))
    np.testing.assert_allclose(samples, literal_modulation(cells), atol=1e-5)
    assert [(found.offset, found.key) for found in tags] == [(k, "otfs_frame") for k in (0, 35, 70)]
    back, _ = through(literal_modulation(cells), blocks.Demodulator(PLAIN))
    np.testing.assert_allclose(back, cells, atol=1e-5)


@settings(max_examples=12)
@given(
    frames=st.integers(0, 3),
    extra=st.sampled_from([0, 1, -1, 77]),
    pilot=st.sampled_from(["embedded", "frame"]),
    max_items=st.sampled_from([333, 10_000_000]),
)
def test_any_length_comes_back_exactly(frames, extra, pilot, max_items):
    grid = replace(GRID, pilot=pilot)
    data = random_bytes(max(0, frames * blocks.Mapper(grid).frame_bytes + extra))
    assert through(data, *sending(grid), *receiving(grid), max_items=max_items)[0] == data


@pytest.mark.parametrize("pilot", ["embedded", "frame"])
@pytest.mark.parametrize("detector", ["lmmse", "iterative"])
def test_bytes_cross_a_moving_channel(pilot, detector):
    grid, data = replace(GRID, pilot=pilot), random_bytes(4000)
    channel = blocks.ChannelEmulator(grid, paths=PATHS, snr_db=40)
    assert through(data, *sending(grid), channel, *receiving(grid, detector))[0] == data


def test_one_tap_floors_where_lmmse_does_not():
    data = random_bytes(4000)
    fast = [Path(0.8, 0.0, 1850.0), Path(0.6j, 2.3e-6, -1850.0)]

    def wrong_bytes(detector):
        channel = blocks.ChannelEmulator(GRID, paths=fast, snr_db=40)
        back, _ = through(data, *sending(GRID), channel, *receiving(GRID, detector))
        return sum(a != b for a, b in zip(back, data, strict=True))

    assert wrong_bytes("one-tap") > 40 and wrong_bytes("lmmse") == 0


def test_frames_larger_than_any_default_buffer_pass_at_500_kmh():
    grid, data = Grid.preset("paper"), random_bytes(70_000)
    channel = blocks.ChannelEmulator(grid, "paper", 500, snr_db=35)
    assert through(data, *sending(grid), channel, *receiving(grid, "iterative"))[0] == data


@pytest.mark.parametrize("byte", [b"\0", b"\xff", b"U"])
def test_constant_data_does_not_pile_up_in_one_sample(byte):
    samples, _ = through(byte * 3000, *sending(GRID))
    assert np.abs(samples).max() ** 2 < 20 * np.mean(np.abs(samples) ** 2)


def test_the_source_can_also_feed_an_error_counter():
    grid, data = Grid.preset("paper"), random_bytes(400_000)
    flowgraph, source = gr.top_block(), source_of(data)
    differences, sink = stock.xor_bb(), stock.vector_sink_b()
    flowgraph.connect(source, *sending(grid), *receiving(grid), differences, sink)
    flowgraph.connect(source, (differences, 1))
    run(flowgraph)
    assert bytes(sink.data()) == bytes(len(data))


def test_tags_align_frames_across_junk_and_a_frame_cut_short(caplog):
    first, second, third = random_cells(3 * 35).reshape(3, 35)
    stream = np.concatenate([np.ones(9), first, np.ones(80), second[:20], third])
    tags = [tag(offset, "otfs_frame") for offset in (9, 124, 144)] + [tag(150, "mine")]
    samples, tags_out = through(stream, blocks.Modulator(PLAIN), tags=tags, max_items=8)
    np.testing.assert_allclose(samples, literal_modulation(np.stack([first, third])), atol=1e-5)
    assert [found.offset for found in tags_out if found.key == "mine"] == [41]
    assert "dropped a frame of 20 items" in caplog.text


@pytest.mark.parametrize("max_items", [1, 10_000_000])
def test_frames_may_overlap_by_a_few_samples(max_items):
    grid = Grid(16, 128)
    size = grid.frame_len
    stream, starts = random_cells(2 * size - 2), [0, size - 2]
    tags = [tag(start, "otfs_frame") for start in starts]
    cells, _ = through(stream, blocks.Demodulator(grid), tags=tags, max_items=max_items)
    apart = np.concatenate([stream[start : start + size] for start in starts])
    np.testing.assert_array_equal(cells, through(apart, blocks.Demodulator(grid))[0])


def test_each_frame_is_equalized_with_its_own_estimate():
    layout = pilot_layout(GRID)
    data = random_cells(layout.data_count)
    gains = np.array([1, 1j, -3, 0.1])
    frames = gains[:, None] * layout.place(data).ravel()
    symbols, tags = through(frames, blocks.OmpEstimator(GRID), blocks.Equalizer(GRID))
    np.testing.assert_allclose(symbols, np.tile(data, 4), atol=0.02)
    estimates = [found for found in tags if found.key == "otfs_estimate"]
    assert [found.offset for found in estimates] == [k * len(data) for k in range(4)]
    np.testing.assert_allclose([found.value["gain"].sum() for found in estimates], gains, atol=0.01)


def test_equalizer_obeys_a_tag_and_estimates_for_itself_without_one(caplog):
    layout = pilot_layout(GRID)
    data = random_cells(layout.data_count)
    frames = np.tile(layout.place(data).ravel(), (3, 1))
    told = {"gain": [-1.0], "delay_s": [0.0], "doppler_hz": [0.0], "noise_variance": 0.0}
    size = frames.shape[1]
    tags = [tag(0, "otfs_estimate", pmt.to_pmt(told)), tag(2 * size, "otfs_estimate")]
    symbols, _ = through(frames, blocks.Equalizer(GRID), tags=tags)
    np.testing.assert_allclose(symbols, np.concatenate([-data, data, data]), atol=0.02)
    assert "malformed otfs_estimate" in caplog.text


def test_estimator_publishes_paths_in_seconds_and_hertz():
    flowgraph, estimator = gr.top_block(), blocks.OmpEstimator(GRID, path_count=2)
    estimates, responses = stock.message_debug(), stock.message_debug()
    channel = blocks.ChannelEmulator(GRID, paths=PATHS, snr_db=30)
    chain = *sending(GRID), channel, blocks.Demodulator(GRID), estimator, stock.null_sink(8)
    flowgraph.connect(source_of(b"one frame"), *chain)
    flowgraph.msg_connect(estimator, "estimate", estimates, "store")
    flowgraph.msg_connect(estimator, "response", responses, "store")
    run(flowgraph)
    (estimate,), (response,) = messages_in(estimates), messages_in(responses)
    estimate, (axes, power) = pmt.to_python(estimate), pmt.to_python(response)
    np.testing.assert_allclose(estimate["delay_s"], [0, 2.3e-6], atol=2e-8)
    np.testing.assert_allclose(estimate["doppler_hz"], [900, -1500], atol=15)
    row, column = divmod(power.argmax(), len(axes["delays_s"]))
    assert axes["delays_s"][column] == 0
    assert abs(axes["dopplers_hz"][row] - 900) < GRID.doppler_resolution_hz / 2


@pytest.mark.parametrize("pilot", ["embedded", "frame"])
@pytest.mark.parametrize("detector", ["one-tap", "lmmse", "iterative"])
def test_rubbish_and_a_partial_last_frame_cost_only_themselves(pilot, detector):
    grid = replace(GRID, pilot=pilot)
    data = random_bytes(blocks.Mapper(grid).frame_bytes)
    good, _ = through(data, *sending(grid))
    rubbish = [np.full(len(good), value) for value in (np.nan, np.inf, 0, 3e38, 1e-38)]
    rubbish += [random_cells(len(good)) * level for level in (1e11, 1e-20)]
    back, _ = through(np.concatenate([*rubbish, good, good[:99]]), *receiving(grid, detector))
    assert len(back) == (len(rubbish) + 1) * len(data) and back.endswith(data)


def test_an_endless_source_ends_with_a_head_block():
    flowgraph, sink = gr.top_block(), stock.vector_sink_b()
    chain = *sending(GRID), *receiving(GRID)
    flowgraph.connect(stock.null_source(1), *chain, stock.head(1, 5000), sink)
    run(flowgraph)
    assert bytes(sink.data()) == bytes(5000)


def test_waiting_for_the_rest_of_a_frame_does_not_spin():
    flowgraph = gr.top_block()
    source = pdu.pdu_to_tagged_stream(gr.types.byte_t)
    strobe = stock.message_strobe(pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(3, 0)), 100)
    flowgraph.msg_connect(strobe, "strobe", source, "pdus")
    flowgraph.connect(source, *sending(GRID), *receiving(GRID), stock.null_sink(1))
    flowgraph.connect(
        source,
        stock.char_to_float(),
        stock.float_to_complex(),
        blocks.Modulator(GRID),
        stock.null_sink(8),
    )
    flowgraph.start()
    wait_until(lambda: source.nitems_written(0) > 0)
    assert cores_used_then_stop(flowgraph) < 0.2


def test_a_second_run_starts_clean():
    data = random_bytes(2000)
    flowgraph, source, sink = gr.top_block(), source_of(data), stock.vector_sink_b()
    flowgraph.connect(source, *sending(GRID), *receiving(GRID), sink)
    for _ in range(3):
        run(flowgraph)
        source.rewind()
    assert bytes(sink.data()) == data * 3


def test_odd_frames_pass_whole_through_modest_buffers_also_after_a_restart(monkeypatch):
    grid, offered = Grid(129, 509, prefix="none"), []
    gather = blocks.Demodulator._gather
    monkeypatch.setattr(
        blocks.Demodulator, "_gather", lambda *call: offered.append(len(call[1])) or gather(*call)
    )
    flowgraph, source = gr.top_block(), source_of(np.ones(grid.shape))
    flowgraph.connect(source, blocks.Modulator(grid), blocks.Demodulator(grid), stock.null_sink(8))
    for _ in range(2):
        run(flowgraph)
        source.rewind()
    assert offered == [grid.frame_len] * 2
    assert source.max_output_buffer(0) < 5 * grid.frame_len


def test_the_stream_goes_on_after_lock_and_unlock():
    flowgraph, sink = gr.top_block(), stock.null_sink(1)
    flowgraph.connect(stock.null_source(1), *sending(GRID), *receiving(GRID), sink)
    flowgraph.start()
    for _ in range(3):
        flowgraph.lock()
        flowgraph.unlock()
        target = sink.nitems_read(0) + 30_000
        wait_until(lambda target=target: sink.nitems_read(0) > target)
    flowgraph.stop()
    wait_for_end(flowgraph)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("Mapper", {"modulation": "8psk"}, "modulation"),
        ("Demapper", {"grid": Grid(1, 2), "modulation": "qpsk"}, "less than a byte"),
        ("OmpEstimator", {"path_count": 0}, "path_count"),
        ("OmpEstimator", {"false_alarm": 2}, "false_alarm"),
        ("OmpEstimator", {"method": "dense", "grid": PLAIN}, "dense"),
        ("Equalizer", {"detector": "zf"}, "detector"),
    ],
)
def test_bad_settings_are_refused_at_once(name, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(blocks, name)(**({"grid": GRID} | arguments))
