import argparse
import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.cli.options import common as options
from gr_otfs_dse.waveform.grid import PRESETS, Grid
from gr_otfs_dse.waveform.naming import grid_name


def grid_of(line, default=None):
    parser = argparse.ArgumentParser()
    options.add_grid_options(parser)
    return options.grid_from(parser.parse_args(line.split()), default)


@pytest.mark.parametrize(
    "text", ["4e9", "4G", "4g", "4GHz", "4 ghz", "4000M", "4000mhz", "4000000k", "+4.0E+09"]
)
def test_spellings_of_a_frequency(text):
    assert options.hertz(text) == 4e9


def test_prefixes_are_exact_and_units_are_optional():
    assert options.hertz("11.52MS/s") == options.hertz("11.52Msps") == 11_520_000
    assert options.seconds("300ns") == options.seconds("0.3u") == 3e-7
    assert (options.seconds("2ms"), options.decibels("-3dB")) == (2e-3, -3)
    assert (options.kmh("500km/h"), options.count("2k")) == (500, 2000)


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "4,5", "4GG", "G", "4dB", "0x10"])
def test_what_is_not_a_frequency(text):
    with pytest.raises(argparse.ArgumentTypeError, match="expected a number of Hz"):
        options.hertz(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_whatever_python_prints_is_read_back(value):
    assert options.number(repr(value)) == value


@pytest.mark.parametrize("text", ["-1", "1.5", "1m"])
def test_what_is_not_a_count(text):
    with pytest.raises(argparse.ArgumentTypeError, match="whole number"):
        options.count(text)


def test_choices_ignore_case_and_hyphens():
    parse = options.choice(["qpsk", "16qam"])["type"]
    assert parse("16QAM") == parse("16-qam") == "16qam"
    with pytest.raises(argparse.ArgumentTypeError, match="one of qpsk, 16qam, not '8psk'"):
        parse("8psk")


def test_a_preset_outranks_the_default_and_a_flag_outranks_both():
    assert grid_of("") == PRESETS["paper"]
    assert grid_of("", PRESETS["wide"]) == PRESETS["wide"]
    expected = dataclasses.replace(PRESETS["narrow"], carrier_hz=2.4e9)
    assert grid_of("--preset NARROW --carrier 2.4G", PRESETS["wide"]) == expected
    assert grid_name(expected) == "preset narrow"


def test_guard_band_and_prefix_grow_with_the_subcarriers():
    assert grid_of("--delay-bins 1024") == Grid(128, 1024, 15e3, 4e9, 1536, "symbol", 108)
