"""Recordings that are read in a wrong way, drawn from a seed, and following the advice for them."""

import re
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from scipy.signal import firwin, lfilter, resample_poly

from gr_otfs_dse.waveform.grid import PRESETS
from support.modem import one_packet_a_frame

NAMES = ["narrow", "narrow", "n210", "paper"]
RATIOS = [(16, 15), (5, 4), (2, 1), (125, 96), (1001, 1000)]
FORMATS = {"cf32": ("<f4", 1, 0), "ci16": ("<i2", 32767, 0), "ci16_be": (">i2", 32767, 0)}
FORMATS |= {"ci8": ("i1", 127, 0), "cu8": ("u1", 127, 128)}
FAULTS = ["rate", "format", "preset", "offset", "swap"]


def noise(rng, count):
    return rng.normal(size=(count, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]


def unrelated(rng, count=150_000):
    """Noise in a band, FM, a tone, radar's pulses, or OFDM with the symbols of preset narrow."""
    steps = np.arange(count)
    symbols = np.fft.ifft(
        noise(rng, 128 * 1100).reshape(-1, 128) * (abs(np.fft.fftfreq(128)) < 0.3)
    )
    return [
        lfilter(firwin(301, rng.uniform(0.01, 0.3), fs=1), 1, noise(rng, count)),
        np.exp(1j * np.cumsum(0.2 * np.sign(rng.normal(size=count // 50)).repeat(50))),
        np.exp(1j * rng.uniform(-1, 1) * steps),
        (steps % rng.integers(100, 3000) < 3) + 0j,
        np.c_[symbols[:, -16:], symbols].ravel(),
    ][rng.integers(5)]


def misread(seed):
    """Write a recording. Return its name, the options that misread it, and what is in it:
    "frames", frames too "weak" to decode, or an "unrelated" signal."""
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(["frames", "weak", "unrelated"], p=[0.65, 0.1, 0.25]))
    faults = set(rng.choice(FAULTS, rng.integers(1, 3), replace=False))
    name = str(rng.choice(NAMES))
    grid, options = PRESETS[name], {"--preset": name}
    if kind == "unrelated":
        samples = unrelated(rng)
    else:
        samples = np.pad(one_packet_a_frame(rng, grid, 2)[1], rng.integers(0, 9000, 2))
        samples = samples + 0.4j * np.roll(samples, 3)
    rate_hz = grid.sample_rate_hz
    if faults & {"rate", "offset"}:
        up, down = (2, 1) if "offset" in faults else RATIOS[rng.integers(len(RATIOS))]
        samples, rate_hz = resample_poly(samples, up, down), rate_hz * up / down
        options |= {} if "rate" in faults else {"--sample-rate": repr(rate_hz)}
    if "offset" in faults:
        cycles = rng.choice([-1, 1]) * rng.uniform(0.15, 0.25)
        samples = samples * np.exp(2j * np.pi * cycles * np.arange(len(samples)))
    snr_db = rng.uniform(-3, 2) if kind == "weak" else rng.uniform(15, 30)
    samples = samples / samples.std() + 10 ** (-snr_db / 20) * noise(rng, len(samples))
    samples = 0.15 * (samples.imag + 1j * samples.real if "swap" in faults else samples)
    if "preset" in faults:
        options["--preset"] = str(rng.choice([each for each in [*NAMES, "wide"] if each != name]))
    stored, claimed = rng.choice(list(FORMATS), 2, replace=False)
    dtype, scale, middle = FORMATS[stored]
    values = (np.clip(samples.view(float), -1, 1) * scale + middle).astype(dtype)
    if stored == "ci16" and "format" not in faults:
        wavfile.write("r.wav", round(grid.sample_rate_hz), values.reshape(-1, 2))
        return "r.wav", options, kind
    Path("r.bin").write_bytes(values.tobytes())
    return "r.bin", options | {"--format": claimed if "format" in faults else stored}, kind


def followed(options, problem):
    """The options after doing as `problem` says; None if it names none."""
    match = re.search(r"It decodes (?:with (.*?))?(?:(?: and )?without (.*))?$", problem)
    if not match:
        return None
    added = dict(re.findall(r"(--[a-z-]+)(?: (?!--)(\S+))?", match[1] or ""))
    return {key: value for key, value in options.items() if key not in (match[2] or "")} | added


def summary(otfs_dse, name, options):
    words = " ".join(f"{key} {value}" for key, value in options.items())
    return otfs_dse(f"rx {name} {words} --raw-packets --workers 0 --json").rows[-1]
