import re
from dataclasses import replace

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.fit import misfits
from gr_otfs_dse.channel.profiles import ChannelWarning
from gr_otfs_dse.channel.random_taps import random_taps

pytestmark = pytest.mark.filterwarnings("error::gr_otfs_dse.channel.profiles.ChannelWarning")
PAPER, NARROW = otfs.Grid.preset("paper"), otfs.Grid.preset("narrow")


def followed(advice, grid):
    """The grid after the first change that each sentence names."""
    found = (re.search(r"(\w+) \(--[\w-]+\) to (?:about )?([\d.e+]+\d|\d)", t) for t in advice)
    return replace(grid, **{match[1]: float(match[2]) for match in found})


def delivered(paths, grid):
    transmitter = otfs.Transmitter(grid, "16qam", "3/4")
    sent = np.concatenate([np.zeros(999), *transmitter.frames([b"hello"]), np.zeros(999)])
    link = otfs.ChannelEmulator(paths, grid.sample_rate_hz, grid.carrier_hz)
    with otfs.Receiver(grid, workers=0) as receiver:
        frames = receiver.feed(link.apply(sent)) + receiver.flush()
    return [packet.payload for frame in frames for packet in frame.packets] == [b"hello"]


@pytest.mark.parametrize(
    ("preset", "profile"),
    [
        (preset, profile)
        for preset in ("paper", "narrow", "n210", "wide")
        for profile in ("eva", "tdl-c", "hst", "leo")
    ]
    + [
        ("paper", "paper"),
        ("mmwave", "tdla30"),
        ("underwater", "shallow-water"),
        ("audio", "room"),
    ],
)
def test_presets_take_their_usual_channels(preset, profile):
    assert misfits(otfs.channel_profile(profile), otfs.Grid.preset(preset)) == []


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (otfs.Path(0.7, 15.3e-6), "prefix allows"),
        (otfs.Path(0.7, 1e-6, 15e3), "Doppler shifts reach"),
    ],
)
def test_the_advice_turns_a_lost_frame_into_a_decoded_one(second, words):
    paths, grid = [otfs.Path(), second], replace(PAPER, doppler_bins=32)
    advice = misfits(paths, grid)
    assert words in advice[0]
    assert not delivered(paths, grid)
    assert misfits(paths, followed(advice, grid)) == []
    assert delivered(paths, followed(advice, grid))


def test_only_the_limits_that_bind_this_receiver_are_named():
    paths = [otfs.Path(), otfs.Path(1, 4.3e-6)]
    assert ["guard" in text for text in misfits(paths, PAPER)] == [True]
    assert misfits(paths, PAPER, estimated=False) == []
    assert misfits(paths, replace(PAPER, pilot="frame")) == []
    partial, moving = replace(PAPER, guard_doppler_bins=9), [otfs.Path(1, 0, 300)]
    assert followed(misfits(moving, partial, synchronised=False), partial).guard_doppler_bins == 13
    shifted = [otfs.Path(1, 1e-4, 2e4)]
    assert misfits(shifted, PAPER) == []
    assert len(misfits(shifted, PAPER, synchronised=False)) == 3
    assert misfits([otfs.Path(), otfs.Path(0.01, 1e-3)], PAPER) == []


def test_a_radio_profile_on_a_grid_for_sound_is_named():
    (text,) = misfits(otfs.channel_profile("eva"), otfs.Grid.preset("audio"))
    assert "shallow-water or room" in text


@pytest.mark.parametrize("stream", [False, True])
def test_an_input_far_from_signal_power_is_warned_of_once(stream):
    transmitter = otfs.Transmitter(NARROW)
    sent = np.concatenate([np.zeros(100_000), *transmitter.frames([b"hello"])])

    def run(**settings):
        link = otfs.ChannelEmulator("awgn", NARROW.sample_rate_hz, 1e9, **settings)
        for _ in range(2):
            for chunk in np.array_split(sent, 50) if stream else [sent]:
                (link.process if stream else link.apply)(chunk)
            link.flush()

    with pytest.warns(ChannelWarning, match=r"SNR is 1[23]\.\d dB lower") as caught:
        run(snr_db=20)
    assert len(caught) == 1
    run()
    run(snr_db=20, signal_power=None)
    run(snr_db=20, signal_power=transmitter.signal_power)


@pytest.mark.parametrize("name", ["leo", "awgn"])
def test_a_speed_that_changes_nothing_is_warned_of(name):
    for speed_kmh in (500, 500.0, 30):
        with pytest.warns(ChannelWarning, match=f"no effect on profile {name}"):
            otfs.channel_profile(name, speed_kmh)
    link = otfs.ChannelEmulator(otfs.channel_profile(name), 1e6, 1e9)
    link.set_channel(name)
    with pytest.warns(ChannelWarning, match="no effect"):
        link.set_speed_kmh(100)
    link.set_channel("eva")
    link.set_speed_kmh(100)


def test_random_taps_lie_on_distinct_whole_bins_with_unit_mean_power():
    rng, grid = np.random.default_rng(0), otfs.Grid(30, 64, prefix="frame", prefix_len=8)
    draws = np.array(
        [
            [(p.gain, p.delay_s, p.doppler_hz) for p in random_taps(rng, grid, 5, 3, 2)]
            for _ in range(600)
        ]
    )
    cells = draws[..., 1:].real * [64 * 15e3, 30 / 15e3]
    assert np.abs(cells - cells.round()).max() < 1e-9
    assert all(len(np.unique(draw, axis=0)) == 5 for draw in cells.round())
    assert not cells[:, 0, 0].any()
    every = {(delay, doppler) for delay in range(4) for doppler in range(-2, 3)}
    assert set(map(tuple, cells.round().reshape(-1, 2))) == every
    assert 5 * np.mean(np.abs(draws[..., 0]) ** 2) == pytest.approx(1, rel=0.06)
    with pytest.raises(ValueError, match="too few for a tap_count of 4"):
        random_taps(rng, grid, 4, 0, 1)
    assert misfits(otfs.channel_profile("random-taps"), grid, synchronised=False) == []
