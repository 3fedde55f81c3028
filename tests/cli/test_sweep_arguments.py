import numpy as np
import pytest
from scipy.io import loadmat

QUICK = "sweep --doppler-bins 12 --delay-bins 96 --frames 1 --workers 1 --profile awgn"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:5:20", [0, 5, 10, 15, 20]),
        ("0,5,10", [0, 5, 10]),
        ("0, 5, 10", [0, 5, 10]),
        ("-4:-2 7dB", [-4, -3, -2, 7]),
        ("0.3:-0.1:0", [0.3, 0.2, 0.1, 0]),
        ("0:4:7", [0, 4]),
    ],
)
def test_numbers_may_be_lists_and_ranges(otfs_dse, text, values):
    rows = otfs_dse(f"{QUICK} --detector none --snr {text} --json").rows
    assert [row["snr_db"] for row in rows] == values


@pytest.mark.parametrize("text", ["0:0:5", "5:1:0", "0:1:2:3", "0:1e-9:1", "0:", "1,,2"])
def test_a_bad_range_is_refused(otfs_dse, text):
    assert otfs_dse(f"{QUICK} --snr {text}").is_refusal("--snr")


def test_code_rates_as_decimals_and_4qam_as_a_name(otfs_dse):
    rows = otfs_dse(f"{QUICK} --modulation 4-QAM --code-rate 0.5 0.67 3/4 1 --json").rows
    assert [row["code_rate"] for row in rows] == ["1/2", "2/3", "3/4", "uncoded"]
    assert {row["modulation"] for row in rows} == {"qpsk"}
    assert otfs_dse(f"{QUICK} --code-rate 0.6").is_refusal("1/2, 2/3")


def test_results_save_as_matlab_variables(otfs_dse):
    rows = otfs_dse(f"{QUICK} --detector lmmse none --snr 3 6 -o r.mat --json").rows
    saved = loadmat("r.mat", squeeze_me=True)
    assert saved["format_version"] == 1
    assert list(saved["detector"]) == [row["detector"] for row in rows]
    np.testing.assert_array_equal(saved["ber"], np.array([row["ber"] for row in rows], float))


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ("--model ideal --prefix frame", "--prefix"),
        ("--model ideal --guard-bins 9", "guard_bins"),
        ("--model ideal --refine", "refine"),
        ("--model ideal --estimator perfect --pilot-snr 30", "pilot_snr_db"),
        ("--pilot frame --guard-bins 9", "guard_bins"),
        ("--pilot-boost 20 --pilot-snr 40", "pilot_boost_db"),
        ("--detector none --errors 5", "errors"),
        ("--model modem --doppler-bins 32 --no-refine", "refine"),
    ],
)
def test_an_option_that_nothing_uses_is_warned_of(otfs_dse, options, name):
    result = otfs_dse(f"{QUICK} {options}")
    assert result.status == 0
    assert [line for line in result.err.splitlines() if name in line and "ignore" in line]


def test_an_option_that_some_point_uses_is_not(otfs_dse):
    result = otfs_dse(f"{QUICK} --model ideal sampled --prefix frame --guard-bins 9 --refine")
    assert (result.status, result.err) == (0, "")
