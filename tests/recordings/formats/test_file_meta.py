"""Every file here is written by GNU Radio's own File Meta Sink."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

from gr_otfs_dse.recordings.reader import open_recording
from support.recordings import PAIRS, SAMPLES, read


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def time_tag(offset, samples_later):
    stamp = pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(samples_later / 2e6))
    return tag(offset, "rx_time", stamp)


def record(path, detached=False, segment=1_000_000, tags=(), relative_rate=1, item=None):
    source, *kind = item or (
        blocks.vector_source_c(SAMPLES, tags=tags),
        8,
        blocks.GR_FILE_FLOAT,
        True,
    )
    extras = pmt.to_pmt({"note": "rx_freq", "gains": np.arange(3.0)})
    sink = blocks.file_meta_sink(
        kind[0], str(path), 2e6, relative_rate, *kind[1:], segment, extras, detached
    )
    top = gr.top_block()
    top.connect(source, sink)
    top.run()
    sink.close()
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["r.cfile", "r.dat", "r", "r.ci16", "r.wav"])
@pytest.mark.parametrize("segment", [7, 50, 1_000_000])
@pytest.mark.parametrize("detached", [False, True])
def test_headers_are_found_whatever_the_name(tmp_path, name, segment, detached):
    path = record(tmp_path / name, detached, segment)
    assert read(path) == SAMPLES.tolist()
    assert (open_recording(path).sample_rate_hz, open_recording(path).gaps) == (2e6, ())
    assert not detached or read(f"{path}.hdr") == SAMPLES.tolist()


@pytest.mark.parametrize("segment", [13, 1_000_000])
@pytest.mark.parametrize("detached", [False, True])
def test_a_radios_tags_give_the_carrier_and_the_gaps(tmp_path, detached, segment):
    tags = [time_tag(0, 0), tag(0, "rx_freq", pmt.from_double(915e6)), tag(20, "burst", pmt.PMT_T)]
    tags += [time_tag(40, 40), time_tag(60, 60 + 1234), tag(70, "burst", pmt.PMT_F)]
    path = record(tmp_path / "r", detached, segment, [*tags, time_tag(90, 90 + 1239)])
    recording = open_recording(path)
    assert (recording.carrier_hz, recording.gaps) == (915e6, ((60, 1234), (90, 5)))
    assert read(path) == SAMPLES.tolist()


def test_a_relative_rate_is_not_taken_for_gaps(tmp_path):
    recording = open_recording(record(tmp_path / "r", segment=30, relative_rate=0.25))
    assert (recording.sample_rate_hz, recording.gaps) == (5e5, ())


def test_pairs_of_shorts_and_real_floats(tmp_path):
    shorts = blocks.vector_source_s((PAIRS * 32768).astype(int).tolist(), vlen=2)
    path = record(tmp_path / "r", item=(shorts, 4, blocks.GR_FILE_SHORT, False))
    assert read(path) == SAMPLES.tolist()
    path = record(
        tmp_path / "r", item=(blocks.vector_source_f(PAIRS), 4, blocks.GR_FILE_FLOAT, False)
    )
    assert read(path) == PAIRS.tolist() and open_recording(path).is_real


@pytest.mark.parametrize("detached", [False, True])
def test_a_flowgraph_that_was_killed_leaves_its_last_count_at_zero(tmp_path, detached):
    path = record(tmp_path / "r", detached, 60)
    headers = tmp_path / "r.hdr" if detached else path
    count = b"bytes\x0b" + (40 * 8).to_bytes(8, "big")
    assert headers.read_bytes().count(count) == 1
    headers.write_bytes(headers.read_bytes().replace(count, b"bytes\x0b" + bytes(8)))
    assert read(path) == SAMPLES.tolist()


@pytest.mark.filterwarnings("ignore")
def test_a_file_cut_anywhere_gives_its_first_samples_or_names_the_header(tmp_path):
    whole = record(tmp_path / "r", segment=40).read_bytes()
    for length in range(12, len(whole), 7):
        (tmp_path / "cut").write_bytes(whole[:length])
        try:
            samples = read(tmp_path / "cut")
        except ValueError as error:
            assert "File Meta Sink header is cut short" in str(error) and length < 300
        else:
            assert samples == SAMPLES[: len(samples)].tolist()


def test_an_oversized_header_is_refused(tmp_path):
    whole = bytearray(record(tmp_path / "r").read_bytes())
    whole[whole.index(b"strt") + 6] = 1
    (tmp_path / "r").write_bytes(whole)
    with pytest.raises(ValueError, match="header claims a length"):
        open_recording(tmp_path / "r")
