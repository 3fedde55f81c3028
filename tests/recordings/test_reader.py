"""Files are made here with NumPy, SciPy, tarfile and the sigmf package, never by our writer."""

import io
import json
import tarfile
import tracemalloc
import wave
import zipfile

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from gr_otfs_dse.recordings.reader import open_recording
from support.recordings import PAIRS, SAMPLES, read

WIDE = [
    f"{kind}_{end}" for kind in ("f32", "f64", "i16", "i32", "u16", "u32") for end in ("le", "be")
]


def stored(datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    scale = 1 if kind == "f" else 2 ** (bits - 1)
    order = ">" if datatype.endswith("be") else "<"
    return ((PAIRS + (kind == "u")) * scale).astype(f"{order}{kind}{bits // 8}").tobytes()


def metadata(captures=({"core:sample_start": 0, "core:frequency": 915e6},), **fields):
    header = {"datatype": "cf32_le", "version": "1.0.0", "sample_rate": 2e6} | fields
    header = {f"core:{key}": value for key, value in header.items() if value is not None}
    return {"global": header, "captures": list(captures), "annotations": []}


def save_pair(folder, document=None, data=None):
    text = document if isinstance(document, bytes) else json.dumps(document or metadata()).encode()
    (folder / "rec.1.sigmf-meta").write_bytes(text)
    (folder / "rec.1.sigmf-data").write_bytes(SAMPLES.tobytes() if data is None else data)
    return folder / "rec.1.sigmf-meta"


def save_tar(path, members, mode="w"):
    with tarfile.open(path, mode) as tar:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return path


@pytest.mark.parametrize("datatype", [f"c{name}" for name in [*WIDE, "i8", "u8"]])
def test_every_complex_datatype_reads_as_the_sigmf_package_reads_it(tmp_path, datatype):
    path = save_pair(tmp_path, metadata(datatype=datatype), stored(datatype))
    assert read(path) == sigmf.fromfile(path).read_samples().tolist() == SAMPLES.tolist()


@pytest.mark.parametrize("name", ["rec.1.sigmf-meta", "rec.1.sigmf-data", "rec.1"])
def test_a_pair_answers_to_either_file_or_its_stem(tmp_path, name):
    save_pair(tmp_path)
    recording = open_recording(tmp_path / name)
    assert (recording.sample_rate_hz, recording.carrier_hz, len(recording.files)) == (2e6, 915e6, 2)


@pytest.mark.filterwarnings("ignore:.*unknown extension")
@pytest.mark.parametrize(
    "document",
    [
        metadata(captures=[{"core:frequency": 1e9}]),
        metadata(captures=[]),
        {"global": metadata()["global"]},
        metadata() | {"captures": {"core:sample_start": 0}, "annotations": None},
        metadata(sample_rate=None, version=None),
        metadata(sample_rate="2e6", num_channels=1.0),
        metadata(datatype="cf32"),
        metadata(datatype=" CF32_LE"),
        metadata(extensions=[{"name": "acme", "version": "9", "optional": False}]),
        metadata(extensions={"acme": "optional"}, sha512="stale", dataset="renamed.bin"),
        metadata(offset=500, captures=[{"core:sample_start": 500}, {"core:sample_start": 540}]),
        *(json.dumps(metadata()).encode(code) for code in ("utf-8-sig", "utf-16", "utf-32-be")),
        json.dumps(metadata(author="Zo\u00eb"), ensure_ascii=False).encode("cp1252"),
    ],
)
def test_metadata_as_other_tools_write_it(tmp_path, document):
    assert read(save_pair(tmp_path, document)) == SAMPLES.tolist()


@pytest.mark.parametrize(("offset", "origin"), [(0, 0), (1000, 1000), (1000, 0)])
@pytest.mark.parametrize("name", ["rec.1.sigmf-meta", "rec.1.bin"])
def test_a_non_conforming_dataset_loses_its_headers_and_trailer(tmp_path, offset, origin, name):
    captures = [
        {"core:sample_start": origin, "core:header_bytes": 5},
        {"core:sample_start": origin + 10},
        {"core:sample_start": origin + 30, "core:header_bytes": 3},
    ]
    document = metadata(captures, dataset="rec.1.bin", trailing_bytes=11, offset=offset)
    save_pair(tmp_path, document, b"")
    parts = [b"HEAD1", SAMPLES[:30].tobytes(), b"HD2", SAMPLES[30:].tobytes(), b"the trailer"]
    (tmp_path / "rec.1.bin").write_bytes(b"".join(parts))
    assert read(tmp_path / name) == SAMPLES.tolist()


def test_a_dataset_is_only_looked_for_beside_its_metadata(tmp_path):
    (tmp_path / "elsewhere.bin").write_bytes(bytes(80))
    (tmp_path / "inner").mkdir()
    path = save_pair(tmp_path / "inner", metadata(dataset="../elsewhere.bin"))
    assert read(path) == SAMPLES.tolist()


def test_a_truncated_last_sample_is_left_out_with_a_warning(tmp_path):
    (tmp_path / "cut.cf32").write_bytes(SAMPLES.tobytes()[:-3])
    for path in tmp_path / "cut.cf32", save_pair(tmp_path, data=SAMPLES.tobytes()[:-3]):
        with pytest.warns(UserWarning, match="part of a sample"):
            assert read(path) == SAMPLES[:-1].tolist()


def test_a_retune_between_captures_is_pointed_out(tmp_path):
    captures = [{"core:sample_start": 50 * k, "core:frequency": 1e9 + k * 1e6} for k in range(2)]
    with pytest.warns(UserWarning, match="differ in frequency"):
        assert read(save_pair(tmp_path, metadata(captures))) == SAMPLES.tolist()


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (metadata(num_channels=2), "2 channels"),
        (metadata(datatype="cf32_lexx"), "no sample format"),
        (metadata(datatype=None), "core:datatype"),
        (metadata(captures=[{"core:sample_start": -4, "core:header_bytes": 4}]), "sample_start"),
        (metadata(captures=[{}, {"core:header_bytes": 4}]), "core:sample_start"),
        (b"[]", "not SigMF"),
        (b'{"global": {\n:}}', "line 2"),
        (b"[" * 100_000, "not valid JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_metadata_is_refused_with_the_file_and_the_cause(tmp_path, document, cause):
    with pytest.raises(ValueError, match=f"rec.1.sigmf-meta: .*{cause}"):
        open_recording(save_pair(tmp_path, document))


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
)
GLOBAL_KEYS = ["datatype", "sample_rate", "num_channels", "offset", "trailing_bytes", "dataset"]
CAPTURE_KEYS = ["core:sample_start", "core:header_bytes", "core:frequency"]


@pytest.mark.filterwarnings("ignore")
@given(
    st.dictionaries(st.sampled_from(GLOBAL_KEYS), JSON, max_size=2),
    st.lists(
        st.dictionaries(st.sampled_from(CAPTURE_KEYS), st.integers(0, 900) | JSON), max_size=3
    ),
    JSON,
)
def test_any_field_values_give_samples_or_a_value_error(tmp_path_factory, fields, captures, grid):
    document = metadata(captures, **fields)
    document["global"]["otfs_dse:grid"] = grid
    path = save_pair(tmp_path_factory.mktemp("any"), document)
    try:
        assert len(read(path)) <= len(SAMPLES)
    except ValueError as error:
        assert path.name in str(error)


def test_half_a_pair_names_the_missing_half(tmp_path):
    meta = save_pair(tmp_path)
    data = meta.with_suffix(".sigmf-data")
    data.rename(tmp_path / "alone.sigmf-data")
    with pytest.raises(ValueError, match=f"{data.name}, which is missing"):
        open_recording(meta)
    with pytest.raises(ValueError, match=r"alone\.sigmf-meta is missing"):
        open_recording(tmp_path / "alone.sigmf-data")
    assert read(tmp_path / "alone.sigmf-data", "cf32") == SAMPLES.tolist()


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_made_by_the_sigmf_package(tmp_path, suffix):
    sigmf.fromfile(save_pair(tmp_path)).tofile(tmp_path / f"packed{suffix}")
    assert read(tmp_path / f"packed{suffix}") == SAMPLES.tolist()


def test_archives_with_clutter_several_recordings_or_damage(tmp_path):
    pair = {
        "a/b/r.sigmf-meta": json.dumps(metadata()).encode(),
        "a/b/r.sigmf-data": SAMPLES.tobytes(),
    }
    cluttered = save_tar(tmp_path / "mac.sigmf", {"a/b/._r.sigmf-meta": b"\0\5", **pair})
    assert read(cluttered) == SAMPLES.tolist()
    with pytest.raises(ValueError, match="2 recordings"):
        read(save_tar(tmp_path / "two.sigmf", {"s.sigmf-meta": b"{}", **pair}))
    with pytest.raises(ValueError, match=r"no \.sigmf-meta"):
        read(save_tar(tmp_path / "none.sigmf", {"notes.txt": b""}))
    for mode in "w", "w:gz", "w:xz":
        whole = save_tar(tmp_path / "cut.sigmf", pair, mode).read_bytes()
        (tmp_path / "cut.sigmf").write_bytes(whole[: min(len(whole) // 2, 1700)])
        with pytest.raises(ValueError, match="cut short"):
            read(tmp_path / "cut.sigmf")


@pytest.mark.parametrize(
    ("name", "datatype"),
    [
        ("a.cf32", "cf32"),
        ("a.CFILE", "cf32"),
        ("a.ci16", "ci16"),
        ("a.cs16", "ci16"),
        ("a.ci8", "ci8"),
        ("a.cs8", "ci8"),
        ("a.cu8", "cu8"),
    ],
)
def test_raw_files_go_by_their_extension(tmp_path, name, datatype):
    (tmp_path / name).write_bytes(stored(datatype))
    assert read(tmp_path / name) == SAMPLES.tolist()
    assert open_recording(tmp_path / name).sample_rate_hz is None


def test_an_unknown_extension_is_not_guessed(tmp_path):
    (tmp_path / "usrp_samples.dat").write_bytes(stored("ci16"))
    with pytest.raises(ValueError, match="--format"):
        open_recording(tmp_path / "usrp_samples.dat")
    assert read(tmp_path / "usrp_samples.dat", "sc16") == SAMPLES.tolist()


def test_a_gqrx_name_gives_the_carrier_and_the_rate(tmp_path):
    path = tmp_path / "gqrx_20240101_120000_915000000_2000000_fc.raw"
    SAMPLES.tofile(path)
    recording = open_recording(path)
    assert (recording.carrier_hz, recording.sample_rate_hz) == (915e6, 2e6)


@pytest.mark.parametrize(
    ("datatype", "dtype"), [("cu8", "u1"), ("ci16", "i2"), ("ci32", "i4"), ("cf32", "f4")]
)
def test_iq_wav(tmp_path, datatype, dtype):
    pairs = np.frombuffer(stored(datatype), dtype).reshape(-1, 2)
    wavfile.write(tmp_path / "iq.WAV", 11_520_000, pairs)
    assert read(tmp_path / "iq.WAV") == SAMPLES.tolist()
    assert open_recording(tmp_path / "iq.WAV").sample_rate_hz == 11.52e6


def test_a_24_bit_wav_whose_recorder_was_cut_off(tmp_path):
    path = tmp_path / "iq.wav"
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(np.frombuffer(stored("ci32"), "u1").reshape(-1, 4)[:, 1:].tobytes())
    whole = path.read_bytes()
    path.write_bytes(whole[:-4])
    assert read(path) == SAMPLES[:-1].tolist()


@pytest.mark.parametrize("stated_bytes", [0, 400])
def test_a_wav_whose_header_counts_too_few_samples(tmp_path, stated_bytes):
    path = tmp_path / "iq.wav"
    wavfile.write(path, 48000, np.frombuffer(stored("ci16") * 100, "i2").reshape(-1, 2))
    whole = bytearray(path.read_bytes())
    whole[4:8] = (36 + stated_bytes).to_bytes(4, "little")
    whole[40:44] = stated_bytes.to_bytes(4, "little")
    path.write_bytes(whole)
    with pytest.warns(UserWarning, match="longer than its header"):
        assert read(path) == SAMPLES.tolist() * 100


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf", "a.sigmf.zip", "a.sigmf-meta"])
@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 and no more", b"just some text\n" * 99])
def test_a_file_that_is_not_what_its_name_says(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=name):
        open_recording(tmp_path / name)


@pytest.mark.parametrize("name", ["big.cf32", "big.wav", "big.sigmf.zip", "rec.1.sigmf-meta"])
def test_a_recording_is_never_held_whole(tmp_path, name):
    silence = np.zeros((4_000_000, 2), np.float32)
    path = tmp_path / name
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
            zipped.writestr("r.sigmf-meta", json.dumps(metadata()))
            zipped.writestr("r.sigmf-data", silence.tobytes())
    elif name.endswith(".wav"):
        wavfile.write(path, 1000, silence)
    elif name.endswith(".cf32"):
        silence.tofile(path)
    else:
        save_pair(tmp_path, data=silence.tobytes())
    tracemalloc.start()
    count = sum(map(len, open_recording(path).chunks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == len(silence) and peak < silence.nbytes / 4
