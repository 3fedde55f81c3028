import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from gr_otfs_dse.recordings.reader import open_recording
from gr_otfs_dse.recordings.writer import write_recording
from gr_otfs_dse.waveform.grid import Grid

SAMPLES = (0.7 * np.exp(0.37j * np.arange(1000))).astype(np.complex64)
SIGMF_NAMES = ["r.sigmf-meta", "r.sigmf-data", "r.sigmf", "r.sigmf.gz", "r.sigmf.xz", "r.sigmf.zip"]


def save(path, samples=SAMPLES, **settings):
    with write_recording(path, 1.92e6, 915e6, **settings) as write:
        write(samples[:333])
        write(samples[333:])
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SIGMF_NAMES)
def test_the_sigmf_package_validates_and_reads_what_we_write(tmp_path, name):
    grid = Grid.preset("narrow")
    theirs = sigmf.fromfile(save(tmp_path / name, grid=grid))
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    assert theirs.get_global_field("core:sample_rate") == 1.92e6
    assert theirs.get_captures()[0]["core:frequency"] == 915e6
    assert open_recording(tmp_path / name).grid == grid


@pytest.mark.parametrize(
    ("name", "dtype", "scale", "middle"),
    [("r.ci16", "<i2", 32768, 0), ("r.ci8", "i1", 128, 0), ("r.cu8", "u1", 128, 128)],
)
def test_integers_are_rounded_to_the_nearest_level(tmp_path, name, dtype, scale, middle):
    levels = np.fromfile(save(tmp_path / name), dtype).astype(float)
    assert abs(levels - middle - scale * SAMPLES.view(np.float32)).max() <= 0.5


@pytest.mark.parametrize("name", ["r.ci16", "r.wav", "r.sigmf-meta"])
def test_overload_clips_with_a_warning_and_does_not_wrap(tmp_path, name):
    with pytest.warns(UserWarning, match="2 samples were clipped"):
        save(tmp_path / name, np.array([3 + 0.5j, 0, -3j], np.complex64), datatype="ci16")
    (samples,) = open_recording(tmp_path / name).chunks()
    assert samples == pytest.approx([1 + 0.5j, 0, -1j], abs=1e-4)


@pytest.mark.filterwarnings("ignore:Chunk")
def test_scipy_reads_our_wav(tmp_path):
    rate, pairs = wavfile.read(save(tmp_path / "r.wav"))
    assert rate == 1_920_000 and np.array_equal(pairs @ [1, 1j], SAMPLES)


@pytest.mark.parametrize("name", [*SIGMF_NAMES, "r.wav", "r.cf32"])
def test_a_failure_leaves_an_earlier_recording_as_it_was(tmp_path, name):
    save(tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt), write_recording(tmp_path / name, 1e6) as write:
        write(SAMPLES[:5])
        raise KeyboardInterrupt
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf", ".sigmf.zip", ".wav"])
def test_a_name_that_is_not_utf_8(tmp_path, suffix):
    assert open_recording(save(tmp_path / f"caf\udce9{suffix}")).sample_count == len(SAMPLES)


@pytest.mark.parametrize("source", ["r.sigmf-meta", "r.sigmf-data"])
def test_neither_file_of_a_pair_replaces_an_input(tmp_path, source):
    (tmp_path / source).write_bytes(b"precious")
    with pytest.raises(ValueError, match="overwrite"):
        save(tmp_path / "r.sigmf-meta", inputs=[tmp_path / source])
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"precious"]
