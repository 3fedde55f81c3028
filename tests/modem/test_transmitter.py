import dataclasses

import numpy as np
import pytest
from scipy.signal import welch

import gr_otfs_dse as otfs
from gr_otfs_dse.waveform.grid import PRESETS, RADIO_PRESETS
from support.modem import payloads, receive


def transmit(grid, fill, **options):
    transmitter = otfs.Transmitter(grid, **options)
    packets = [fill(1000) for _ in range(4 * transmitter.frame_capacity // 1000)]
    return np.concatenate(list(transmitter.frames(packets)))


@pytest.mark.parametrize("fill", [bytes, np.random.default_rng(0).bytes], ids=["zeros", "random"])
@pytest.mark.parametrize("grid", RADIO_PRESETS.values(), ids=RADIO_PRESETS)
def test_power_peaks_and_emission_suit_an_amplifier(grid, fill):
    samples = transmit(grid, fill)
    assert 10 * np.log10(np.mean(np.abs(samples) ** 2)) == pytest.approx(-13, abs=0.2)
    assert np.abs(samples).max() < 1
    options = {"window": "blackmanharris", "return_onesided": False, "detrend": False}
    frequencies, density = welch(samples, grid.sample_rate_hz, nperseg=2048, **options)
    edges = np.abs(frequencies) / (grid.bandwidth_hz / 2)
    assert density[edges >= 1.1].max() < 1e-4 * density[edges < 0.95].mean()


def test_with_little_back_off_peaks_still_stay_below_full_scale():
    samples = transmit(PRESETS["narrow"], bytes, backoff_db=3)
    assert 0.98 < np.abs(samples).max() < 1


def test_a_lone_packet_goes_out_at_once():
    transmitter = otfs.Transmitter(PRESETS["narrow"])
    assert transmitter.next_frame() is None
    transmitter.push(b"x")
    assert len(transmitter.next_frame()) == transmitter.frame_len
    assert transmitter.next_frame() is None


def test_settings_change_between_frames_even_inside_a_packet():
    grid, packet = PRESETS["narrow"], np.random.default_rng(1).bytes(9000)
    transmitter = otfs.Transmitter(grid, "qpsk", "1/3")
    transmitter.push(packet)
    taken_before = transmitter.next_frame_job()
    transmitter.set_modulation("64qam")
    transmitter.set_code_rate("5/6")
    transmitter.set_backoff_db(20)
    with pytest.raises(ValueError, match="modulation"):
        transmitter.set_modulation("3qam")
    assert transmitter.frame_capacity == otfs.Transmitter(grid, "64qam", "5/6").frame_capacity
    sent = [taken_before(), *transmitter.frames([])]
    powers_db = [10 * np.log10(np.mean(np.abs(frame) ** 2)) for frame in sent[:2]]
    assert powers_db == pytest.approx([-13, -20], abs=0.4)
    frames, _ = receive(grid, np.concatenate(sent))
    schemes = [(frame.report.modulation, frame.report.code_rate) for frame in frames[:2]]
    assert schemes == [("qpsk", "1/3"), ("64qam", "5/6")] and payloads(frames) == [packet]


@pytest.mark.parametrize("modem", [otfs.Transmitter, otfs.Receiver])
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"prefix": "none"}, "prefix"),
        ({"pilot": "frame"}, "pilot"),
        ({"doppler_bins": 4}, "doppler_bins"),
        ({"fft_len": 8192, "delay_bins": 32}, "fft_len"),
    ],
)
def test_a_grid_that_cannot_carry_the_format_is_refused(modem, changes, named):
    with pytest.raises(ValueError, match=named):
        modem(dataclasses.replace(PRESETS["narrow"], **changes))


def test_only_a_sound_presets_subcarriers_change_the_default_scheme():
    def capacity(grid, *scheme):
        return otfs.Transmitter(grid, *scheme).frame_capacity

    audio, own = otfs.Grid.preset("audio"), otfs.Grid(32, 128, 46.875, 7e3, 256, "symbol", 64)
    assert capacity(audio) == capacity(audio, "qpsk", "1/3")
    assert capacity(own) == capacity(own, "16qam", "1/2")
