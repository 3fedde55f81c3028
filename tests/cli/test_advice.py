from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from support.misreadings import followed, misread, summary, unrelated


@pytest.mark.parametrize("seed", range(10))
def test_advice_decodes_when_followed_and_is_given_when_it_can_be(otfs_dse, seed):
    name, options, kind = misread(seed)
    first = summary(otfs_dse, name, options)
    if first["packets_ok"]:
        assert kind == "frames"
    elif better := followed(options, first["problems"][0]):
        assert summary(otfs_dse, name, better)["packets_ok"]
    else:
        assert kind != "frames"
        assert not any(claim in first["problems"][0] for claim in ("wrong", "--", "clipping"))


def test_options_that_do_harm_are_named(otfs_dse, content):
    otfs_dse("tx in -o r.cf32 --preset narrow --sample-rate 4M")
    options = {"--preset": "narrow", "--sample-rate": "4M", "--offset": "1M", "--swap-iq": ""}
    (problem,) = summary(otfs_dse, "r.cf32", options)["problems"]
    assert problem.endswith("It decodes without --offset and --swap-iq")


def test_a_rate_that_was_given_is_corrected_with_the_preset(otfs_dse, content):
    otfs_dse("tx in -o r.cf32 --preset narrow")
    assert otfs_dse("rx r.cf32").err.endswith("with --preset narrow\n")
    advice = otfs_dse("rx r.cf32 --sample-rate 11.52M").err
    assert advice.endswith("with --preset narrow --sample-rate 1.92M\n")


def test_a_lone_frame_far_into_a_long_recording_is_tried(otfs_dse, content):
    otfs_dse("tx in -o s.cf32 --preset n210")
    frame = np.fromfile("s.cf32", np.complex64)[:50_000]
    samples = np.random.default_rng(0).normal(0, 0.003, 8_000_000).astype("f4").view("c8")
    samples[2**21 - 20_000 :][: len(frame)] += frame
    samples.tofile("r.cf32")
    assert otfs_dse("rx r.cf32").err.endswith("with --preset n210\n")


def test_others_signals_in_a_wrong_format_are_not_called_clipped(otfs_dse):
    values = unrelated(np.random.default_rng(1)).view(float)
    np.uint8(128 + values / values.std()).tofile("r.ci8")
    assert "signed and unsigned" in otfs_dse("rx r.ci8").err


@pytest.mark.parametrize("name", ["r.wav", "r.f32", "r.cf32"])
def test_the_receivers_settings_are_not_blamed_on_the_recording(otfs_dse, name):
    Path("in").write_bytes(b"a hand that moves")
    Path("blind.py").write_text("def detect(received, *_):\n    return 0 * received + 1\n")
    otfs_dse(f"tx in -o {name} --preset audio")
    result = otfs_dse(f"rx {name} --preset audio --detector blind:detect")
    assert result.status == 1 and "wrong" not in result.err and "--" not in result.err


def test_ignoring_squint_is_named_when_it_is_the_cause(otfs_dse):
    Path("in").write_bytes(b"a hand that moves")
    otfs_dse("tx in -o s.f32 --preset audio")
    resample_poly(np.fromfile("s.f32", "f4"), 200, 201).astype("f4").tofile("r.f32")
    advice = otfs_dse("rx r.f32 --preset audio --ignore-squint").err
    assert advice.endswith("It decodes without --ignore-squint\n")
    assert otfs_dse("rx r.f32 --preset audio").status == 0
