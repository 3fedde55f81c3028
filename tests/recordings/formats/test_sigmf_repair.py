import json

import numpy as np
import pytest

from gr_otfs_dse.recordings.reader import open_recording
from gr_otfs_dse.recordings.writer import write_recording
from gr_otfs_dse.waveform.grid import Grid
from support.recordings import SAMPLES, read

HEADER = {"core:datatype": "cf32_le", "core:sample_rate": 2e6}


def text(header=(), captures=({"core:frequency": 915e6},), **sections):
    document = {"global": HEADER | dict(header), "captures": captures, **sections}
    return json.dumps(document, ensure_ascii=False)


@pytest.fixture
def pair(tmp_path):
    def save(metadata, samples=SAMPLES, code="utf-8"):
        (tmp_path / "r.sigmf-meta").write_bytes(metadata.encode(code))
        samples.tofile(tmp_path / "r.sigmf-data")
        return tmp_path / "r.sigmf-meta"

    return save


@pytest.mark.parametrize(
    ("metadata", "warning", "rate_hz", "carrier_hz"),
    [
        (text({"core:sample_rate": -1}), "core:sample_rate", None, 915e6),
        (text({"core:sample_rate": "2,000"}), "core:sample_rate", None, 915e6),
        (text({"core:sample_rate": 10**400}), "core:sample_rate", None, 915e6),
        (text(captures=[{"core:frequency": float("nan")}]), "core:frequency", 2e6, None),
        (text(captures=[3, {"core:sample_start": -4}]), '2 malformed "captures"', 2e6, None),
        (text(annotations=["note"]), 'malformed "annotations"', 2e6, 915e6),
        (text({"core:extensions": [{"name": "acme", "optional": False}]}), "'acme'", 2e6, 915e6),
        (text()[:-1] + ",}", "not valid JSON", 2e6, 915e6),
        (text()[:-8], "not valid JSON", 2e6, None),
        (text().replace("2000000.0", "2,000,000"), "not valid JSON", None, 915e6),
    ],
    ids=range(10),
)
def test_a_bad_part_is_dropped_with_a_warning(pair, metadata, warning, rate_hz, carrier_hz):
    with pytest.warns(UserWarning, match=warning):
        recording = open_recording(pair(metadata))
    assert (recording.sample_rate_hz, recording.carrier_hz) == (rate_hz, carrier_hz)
    assert np.array_equal(*recording.chunks(), SAMPLES)


@pytest.mark.parametrize("metadata", ["", "\0" * 99, "{}", '{"global": {"core:data'])
def test_metadata_that_says_nothing_needs_only_the_format(pair, metadata):
    with pytest.raises(ValueError, match="give --format"):
        open_recording(pair(metadata))
    with pytest.warns(UserWarning, match="bare samples"):
        assert read(pair(metadata), "cf32") == SAMPLES.tolist()


def test_broken_metadata_that_placed_the_samples_is_refused(pair):
    with pytest.raises(ValueError, match="cannot be found"):
        open_recording(pair(text(captures=[{"core:header_bytes": 6}])[:-1]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("words", "code"), [("\u8868\u793a", "cp932"), ("\u8a31", "big5")])
def test_a_code_page_whose_characters_end_in_a_backslash(pair, words, code):
    assert read(pair(text({"core:description": words}), code=code)) == SAMPLES.tolist()


def test_a_channel_is_picked(pair):
    path = pair(text({"core:num_channels": 3}), np.c_[0 * SAMPLES, -SAMPLES, SAMPLES])
    assert read(path, channel=2) == SAMPLES.tolist()
    with pytest.raises(ValueError, match="no channel 3"):
        open_recording(path, channel=3)


def test_global_indices_give_the_gaps(pair):
    indices = {0: 1000, 20: 1020, 40: 1047, 50: None, 60: 1167}
    captures = [{"core:sample_start": k, "core:global_index": indices[k]} for k in indices]
    assert open_recording(pair(text(captures=captures))).gaps == ((40, 7), (60, 100))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("grid", "version", "field_count"),
    [(Grid.preset("audio"), "1.0.0", 10), (Grid(pilot_delay_bin=3), "1.1.0", 11)],
)
def test_the_extensions_version_follows_the_grid(pair, tmp_path, grid, version, field_count):
    with write_recording(tmp_path / "w.sigmf-meta", 2e6, grid=grid):
        pass
    written = (tmp_path / "w.sigmf-meta").read_text()
    header = json.loads(written)["global"]
    assert header["core:extensions"] == [{"name": "otfs_dse", "version": version, "optional": True}]
    assert len(header["otfs_dse:grid"]) == field_count
    quoted = json.dumps(json.loads(written, parse_int=str, parse_float=str))
    assert open_recording(pair(quoted)).grid == grid


def test_comments_and_stray_commas_cost_nothing(pair):
    captures = [{}, {"core:sample_start": 40, "core:global_index": 47}]
    with pytest.warns(UserWarning, match="stray commas"):
        assert open_recording(pair(f"// mine\n{text(captures=captures)[:-1]},}}")).gaps == (
            (40, 7),
        )
