import shutil
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import gr_otfs_dse as otfs
from gr_otfs_dse.simulation import array_files
from support.programs import REPOSITORY

SMALL = "dataset --doppler-bins 7 --delay-bins 33 --fft-len 33 --prefix frame --prefix-len 4"
GRID_FIELDS = ("doppler_bins", "delay_bins", "subcarrier_spacing_hz", "carrier_hz", "fft_len")
GRID_FIELDS += ("prefix", "prefix_len", "pilot")


@pytest.mark.parametrize("options", ["--profile eva", "--pilot frame --fft-len 40 --snr 0:10:20"])
def test_the_arrays_agree_with_each_other(otfs_dse, options):
    assert otfs_dse(f"{SMALL} {options} --frames 4 -o d.npz").status == 0
    data = dict(np.load("d.npz"))
    grid = otfs.Grid(*(data[name].item() for name in GRID_FIELDS))
    for index, sent in enumerate(data["sent"]):
        columns = (data[f"path_{name}"][index] for name in ("gain", "delay_s", "doppler_hz"))
        emulator = otfs.ChannelEmulator(
            list(map(otfs.Path, *columns)), grid.sample_rate_hz, grid.carrier_hz
        )
        clean = otfs.demodulate(emulator.apply(otfs.modulate(sent, grid)), grid)
        unexplained = data["received"][index] - data["noise"][index] - clean
        assert np.mean(abs(unexplained) ** 2) < 1e-4
        power = np.mean(abs(data["noise"][index]) ** 2)
        assert power == pytest.approx(data["noise_variance"][index], rel=0.25)
        assert (otfs.qam_map(data["bits"][index], "16qam") == sent[data["is_data"]]).all()
    assert ("received_pilot" in data) == (grid.pilot == "frame")
    assert grid.pilot != "frame" or list(data["snr_db"]) == [0, 10, 20, 0]


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_seed_gives_the_same_file_again(otfs_dse, suffix):
    files = []
    for seed in 1, 1, 2:
        assert otfs_dse(f"{SMALL} --frames 2 --seed {seed} -o d.{suffix}").status == 0
        files.append(Path(f"d.{suffix}").read_bytes())
    assert files[0] == files[1] != files[2]


def test_a_mat_file_holds_the_same_arrays_with_their_axes_reversed(otfs_dse):
    for suffix in "npz", "mat":
        assert otfs_dse(f"{SMALL} --frames 3 --modulation bpsk -o d.{suffix}").status == 0
    matlab = loadmat("d.mat", squeeze_me=True)
    for name, array in np.load("d.npz").items():
        assert np.array_equal(np.transpose(matlab[name]), array), name


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
@pytest.mark.parametrize(
    "options", ["--profile random-taps --modulation 4qam", "--profile paper --pilot frame"]
)
def test_a_script_in_octave_recovers_the_bits(otfs_dse, options):
    rates = []
    for snr_db in 50, 0:
        assert otfs_dse(f"{SMALL} {options} --snr {snr_db} --frames 3 -o d.mat").status == 0
        command = ["octave-cli", "--norc", "--path", REPOSITORY / "examples"]
        rates.append(
            float(subprocess.check_output([*command, "--eval", "disp(recover_bits('d.mat'))"]))
        )
    assert rates[0] == 0
    assert rates[1] > 0.05


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_memory_does_not_grow_with_the_frames(otfs_dse, monkeypatch, suffix):
    monkeypatch.setattr(array_files, "_CHUNK_BYTES", 1 << 16)
    peaks = []
    for frames in 2, 4, 30:
        tracemalloc.start()
        assert otfs_dse(f"dataset --preset narrow --frames {frames} -o d.{suffix}").status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < Path(f"d.{suffix}").stat().st_size / 10


def test_rows_of_unequal_length_are_filled_with_zeros():
    spool = array_files.Spool(None)
    with spool.file:
        for row in [1.0], [2.0, 3.0], [4.0]:
            spool.append(row)
        assert spool.shape == (3, 2)
        assert np.concatenate(list(spool.chunks())).tolist() == [1, 0, 2, 3, 4, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o d.h5", ".npz or .mat"),
        ("-o no/d.npz", "no folder"),
        ("-o d.npz --frames 0", "frames must be"),
        ("-o d.mat --frames 5000", "2 GB"),
        ("-o d.npz --snr 1 --ebn0 1", "not both"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(otfs_dse, options, cause):
    assert otfs_dse(f"dataset {options}").is_refusal(cause)
    assert not list(Path().iterdir())
