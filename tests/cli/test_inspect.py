import hashlib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

PATHS = "delay_s,doppler_hz,gain_db,phase_deg\n0,900,0,0\n2e-6,-300,-6,40\n"


def test_it_reports_what_the_channel_did(otfs_dse, content):
    Path("paths.csv").write_text(PATHS)
    otfs_dse("tx in -o a.sigmf-meta --preset narrow")
    otfs_dse("channel a.sigmf-meta -o '$b_$.sigmf-meta' --paths paths.csv --snr 25")
    *frames, summary = otfs_dse("inspect '$b_$.sigmf-meta' --json --no-picture").rows
    assert [frame["sequence"] for frame in frames] == list(range(10))
    assert np.median([frame["snr_db"] for frame in frames]) == pytest.approx(25, abs=1.5)
    checksum = hashlib.sha256(content).hexdigest()[:16]
    assert summary["files"] == [{"file_id": checksum, "file_bytes": len(content), "pieces": 10}]
    assert not list(Path().glob("*.png"))

    result = otfs_dse("inspect '$b_$.sigmf-meta'")
    table = result.out.split("power dB\n")[1].split("\n\n")[0]
    delays_us, dopplers_hz, powers_db = np.loadtxt(table.splitlines()).T
    assert delays_us == pytest.approx([0, 2], abs=0.02)
    assert dopplers_hz == pytest.approx([900, -300], abs=5)
    assert powers_db[0] - powers_db[1] == pytest.approx(6, abs=0.3)
    assert result.status == 0 and imread("otfs-inspect.png").std() > 0.1


def test_interference_is_named_and_outlined(otfs_dse, content):
    def red_pixels():
        red, green, blue = np.moveaxis(imread("otfs-inspect.png")[:500, :700, :3], -1, 0)
        return np.count_nonzero((red > 0.6) & (green < 0.3) & (blue < 0.3))

    otfs_dse("tx in -o a.sigmf-meta --preset narrow")
    assert "Interference" not in otfs_dse("inspect a.sigmf-meta").out and red_pixels() == 0
    tone = "--interferer tone --interferer-level 20 --interferer-offset 300e3"
    otfs_dse(f"channel a.sigmf-meta -o b.sigmf-meta --profile awgn --snr 25 {tone}")
    assert "Interference: in 10 of 10 frames" in otfs_dse("inspect b.sigmf-meta").out
    assert red_pixels() > 200
    *frames, _ = otfs_dse("inspect b.sigmf-meta --json --no-picture").rows
    assert all(f["interference_low_hz"] < 300e3 < f["interference_high_hz"] for f in frames)


@pytest.mark.parametrize("samples", [[], [np.nan] * 999, [np.inf, 3e38] * 999])
def test_a_useless_recording_still_gets_its_report(otfs_dse, samples):
    np.array(samples, np.complex64).tofile("r.cf32")
    result = otfs_dse("inspect r.cf32 -o r.svg --json")
    assert result.status == 1 and len(result.err.splitlines()) == 1
    assert result.rows[-1]["invalid_samples"] == np.count_nonzero(~np.isfinite(samples))
    assert Path("r.svg").exists()


def test_the_picture_never_replaces_the_recording(otfs_dse):
    Path("otfs-inspect.png").write_bytes(bytes(800))
    line = "inspect otfs-inspect.png --format cf32"
    assert otfs_dse(f"{line} -o otfs-inspect.png").is_refusal("would overwrite")
    assert "no picture" in otfs_dse(line).err
    assert Path("otfs-inspect.png").read_bytes() == bytes(800)
