"""Files of NumPy, SciPy and, where it is installed, Octave."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from gr_otfs_dse.recordings.reader import open_recording
from gr_otfs_dse.recordings.writer import write_recording
from support.recordings import PAIRS, SAMPLES, read

COLUMNS = PAIRS.reshape(-1, 2)
ARRAYS = [SAMPLES, SAMPLES.astype(">c16"), SAMPLES[None], SAMPLES[:, None], COLUMNS, COLUMNS.T]
ARRAYS += [np.asfortranarray(COLUMNS), (COLUMNS * 32768).astype("i2")]


@pytest.mark.parametrize("array", [*ARRAYS, ARRAYS[-1].view("i2,i2").ravel()])
def test_npy_of_any_usual_shape(tmp_path, array):
    np.save(tmp_path / "r.npy", array)
    assert read(tmp_path / "r.npy") == SAMPLES.tolist()


@pytest.mark.parametrize("array", ARRAYS)
@pytest.mark.parametrize("compressed", [False, True])
def test_mat_with_its_rate_and_carrier(tmp_path, array, compressed):
    variables = {"rx": array, "Fs": 2e6, "center_freq": 915_000_000, "taps": np.ones(5), "by": "me"}
    savemat(tmp_path / "r.mat", variables, do_compression=compressed)
    recording = open_recording(tmp_path / "r.mat")
    assert (recording.sample_rate_hz, recording.carrier_hz) == (2e6, 915e6)
    assert read(tmp_path / "r.mat") == SAMPLES.tolist()


def test_several_arrays_or_channels_need_a_choice(tmp_path):
    path = tmp_path / "r.mat"
    savemat(path, {"Q": SAMPLES.imag, "I": SAMPLES.real})
    assert read(path) == SAMPLES.tolist()
    savemat(path, {"tx": -SAMPLES, "rx": np.c_[0 * SAMPLES, SAMPLES]})
    with pytest.raises(ValueError, match="--variable among rx, tx"):
        read(path)
    with pytest.raises(ValueError, match="2 channels"):
        read(path, variable="rx")
    assert read(path, variable="rx", channel=1) == SAMPLES.tolist()


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "r.npy", np.array([Trap()]), allow_pickle=True)
    with pytest.raises(ValueError, match="never unpickled"):
        open_recording(tmp_path / "r.npy")


@pytest.mark.parametrize("name", ["r.npy", "r.mat"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    np.save(path, SAMPLES) if name == "r.npy" else savemat(path, {"x": SAMPLES})
    whole = path.read_bytes()
    for length in range(0, len(whole), 23):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short"):
            open_recording(path)


def test_an_oversized_shape_is_refused(tmp_path):
    with open(tmp_path / "r.npy", "wb") as file:
        fields = {"descr": "<c8", "fortran_order": False, "shape": (10**15,)}
        np.lib.format.write_array_header_1_0(file, fields)
    with pytest.raises(ValueError, match="header is wrong"):
        open_recording(tmp_path / "r.npy")


def save(path, samples=SAMPLES):
    with write_recording(path, 2e6, 915e6) as write:
        write(samples[:33])
        write(samples[33:])
    return path


@pytest.mark.parametrize("samples", [SAMPLES, SAMPLES[:0]])
def test_numpy_and_scipy_read_what_we_write(tmp_path, samples):
    assert np.array_equal(np.load(save(tmp_path / "r.npy", samples)), samples)
    variables = loadmat(save(tmp_path / "r.mat", samples))
    assert np.array_equal(variables["samples"], samples[:, None])
    assert (variables["sample_rate_hz"], variables["carrier_hz"]) == (2e6, 915e6)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_ours_and_we_read_octaves(tmp_path):
    save(tmp_path / "r.mat")
    script = "load r.mat; x = double(samples).'; fs = sample_rate_hz; save -v7 a.mat x fs; "
    script += "save -v6 b.mat x; save text.mat x; save -hdf5 hdf.mat x"
    subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=tmp_path, check=True)
    assert read(tmp_path / "a.mat") == read(tmp_path / "b.mat") == SAMPLES.tolist()
    assert open_recording(tmp_path / "a.mat").sample_rate_hz == 2e6
    for name in "text.mat", "hdf.mat":
        with pytest.raises(ValueError, match="save -v7"):
            open_recording(tmp_path / name)
