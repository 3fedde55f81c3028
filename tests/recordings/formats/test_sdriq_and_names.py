"""Files built from SDRangel's layout, and other programs' names for raw samples."""

import struct
import zlib

import pytest

from gr_otfs_dse.recordings.reader import open_recording
from support.recordings import PAIRS, SAMPLES, read


def sdriq(bits):
    header = struct.pack("<IQQII", 2_000_000, 5_800_000_000, 1_700_000_000_000, bits, 0)
    levels = (PAIRS * 2 ** (bits - 1)).astype("<i2" if bits == 16 else "<i4")
    return header + struct.pack("<I", zlib.crc32(header)) + levels.tobytes()


@pytest.mark.parametrize(("bits", "name"), [(16, "r.sdriq"), (24, "r.sdriq"), (24, "renamed.cs32")])
def test_sdriq(tmp_path, bits, name):
    (tmp_path / name).write_bytes(sdriq(bits))
    recording = open_recording(tmp_path / name)
    assert (recording.sample_rate_hz, recording.carrier_hz) == (2e6, 5.8e9)
    assert read(tmp_path / name) == SAMPLES.tolist()


def test_a_bad_sdriq_header_is_named_and_can_be_passed_over(tmp_path):
    path = tmp_path / "r.sdriq"
    for content, cause in (sdriq(16)[:20], "cut short"), (b"\1" + sdriq(16)[1:], "CRC"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=f"SDRangel header.*{cause}"):
            open_recording(path)
    assert read(path, "ci16") == SAMPLES.tolist()


@pytest.mark.parametrize(
    ("name", "datatype", "dtype", "scale", "middle"),
    [
        ("r.c32", None, "<i4", 2**31, 0),
        ("r.sc32", None, "<i4", 2**31, 0),
        ("r.c16", None, "<i2", 2**15, 0),
        ("r.c8", None, "i1", 128, 0),
        ("r.uc8", None, "u1", 128, 128),
        ("r.sc16q11", None, "<i2", 2048, 0),
        ("r.bin", "SC16Q11", "<i2", 2048, 0),
        ("r.dat", "short", "<i2", 2**15, 0),
        ("r.dat", "float", "<f4", 1, 0),
        ("r.dat", "double", "<f8", 1, 0),
    ],
)
def test_other_programs_names(tmp_path, name, datatype, dtype, scale, middle):
    (PAIRS * scale + middle).astype(dtype).tofile(tmp_path / name)
    assert read(tmp_path / name, datatype) == SAMPLES.tolist()
