"""WAV from libsndfile and GNU Radio, and built from the layouts of RIFF, BW64 and auxi."""

import struct

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr

from gr_otfs_dse.recordings.reader import open_recording
from support.recordings import PAIRS, SAMPLES, read

SHORTS = (PAIRS * 32768).astype("<i2").tobytes()


def chunk(name, body, size=None):
    return (
        name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)
    )


def wav(path, data=SHORTS, bits=16, size=None, before=b"", after=b"", magic=b"RIFF", channels=2):
    width = channels * bits // 8
    form = chunk(
        b"fmt ", struct.pack("<HHIIHH", 1, channels, 2_000_000, 2_000_000 * width, width, bits)
    )
    path.write_bytes(
        chunk(magic, b"WAVE" + before + form + chunk(b"data", data, size) + after, size)
    )
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "W64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_what_libsndfile_writes(tmp_path, container, subtype):
    soundfile.write(tmp_path / "r.wav", PAIRS.reshape(-1, 2), 96000, subtype, format=container)
    assert read(tmp_path / "r.wav") == SAMPLES.tolist()


def test_what_gnu_radio_writes_under_any_name(tmp_path):
    path, top, split = tmp_path / "r.cfile", gr.top_block(), blocks.complex_to_float()
    sink = blocks.wavfile_sink(str(path), 2, 2_000_000, blocks.FORMAT_WAV, blocks.FORMAT_FLOAT)
    top.connect(blocks.vector_source_c(SAMPLES), split, sink)
    top.connect((split, 1), (sink, 1))
    top.run()
    sink.close()
    assert read(path) == SAMPLES.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("magic", [b"RF64", b"BW64"])
def test_sizes_of_64_bits(tmp_path, magic):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, len(SHORTS), 100, 0))
    notes = chunk(b"axml", b"x" * 99_999)
    path = wav(tmp_path / "r.wav", size=0xFFFFFFFF, before=sizes, after=notes, magic=magic)
    assert read(path) == SAMPLES.tolist()


@pytest.mark.filterwarnings("ignore:.*longer than its header")
@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFFFFF])
@pytest.mark.parametrize("bits", [16, 24, 32])
def test_a_file_that_was_never_closed(tmp_path, size, bits):
    data = (PAIRS * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, 4 - bits // 8 :].tobytes()
    assert read(wav(tmp_path / "r.wav", data, bits, size)) == SAMPLES.tolist()


def test_format_overrules_the_header(tmp_path):
    path = wav(tmp_path / "r.wav", (PAIRS * 128).astype("i1").tobytes(), 8)
    assert read(path, "ci8") == SAMPLES.tolist() != read(path)
    soundfile.write(tmp_path / "r.flac", PAIRS.reshape(-1, 2), 48000)
    with pytest.raises(ValueError, match="--format applies to"):
        open_recording(tmp_path / "r.flac", "ci8")


def test_four_channels_are_two_tuners(tmp_path):
    data = np.c_[np.zeros((100, 2)), PAIRS.reshape(-1, 2) * 32768].astype("<i2").tobytes()
    path = wav(tmp_path / "r.wav", data, channels=4)
    assert read(path, channel=1) == SAMPLES.tolist()
    with pytest.raises(ValueError, match="--channel 0 to 1"):
        open_recording(path)


def auxi(hertz):
    return chunk(b"auxi", struct.pack("<32x2I124x", hertz % 2**32, 2_000_000))


XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5800000000"/>'


@pytest.mark.parametrize(
    ("name", "before", "carrier_hz"),
    [
        ("r.wav", auxi(915_000_000), 915e6),
        ("r.wav", chunk(b"auxi", XML.encode("utf-16-le")), 5.8e9),
        ("r.wav", chunk(b"auxi", b"odd"), None),
        ("SDRSharp_20240101_120000Z_915000000Hz_IQ.wav", b"", 915e6),
        ("12-00-00_915000000Hz_IQ.wav", b"", 915e6),
        ("HDSDR_20240101_120000Z_7100kHz_RF.wav", auxi(7_100_250), 7_100_250),
        ("baseband_5800000000Hz_12-00-00_01-01-2024.wav", auxi(5_800_000_000), 5.8e9),
        ("capture_2MHz.wav", b"", None),
    ],
    ids=range(8),
)
def test_the_carrier_in_a_chunk_or_a_recorders_name(tmp_path, name, before, carrier_hz):
    assert open_recording(wav(tmp_path / name, before=before)).carrier_hz == carrier_hz


def test_a_header_cut_short_or_oversized_is_refused(tmp_path):
    whole = wav(tmp_path / "r.wav", before=auxi(1)).read_bytes()
    for length in range(12, len(whole) - len(SHORTS)):
        (tmp_path / "r.wav").write_bytes(whole[:length])
        with pytest.raises(ValueError, match="WAV header is cut short"):
            open_recording(tmp_path / "r.wav")
    with pytest.raises(ValueError, match="claims 4,000,000,000 bytes"):
        open_recording(wav(tmp_path / "r.wav", before=chunk(b"LIST", b"", 4_000_000_000)))


def test_a_phones_m4a_is_refused_with_the_way_to_convert_it(tmp_path):
    (tmp_path / "memo.m4a").write_bytes(b"\0\0\0\x1cftypM4A " + bytes(99))
    with pytest.raises(ValueError, match=r"MPEG-4.*ffmpeg"):
        open_recording(tmp_path / "memo.m4a")
