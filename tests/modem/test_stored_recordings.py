"""Recordings of each released format. Later versions must decode them: never regenerate one."""

import hashlib

import numpy as np
import pytest

import gr_otfs_dse as otfs
from support.modem import payloads, receive
from support.programs import REPOSITORY

# Each holds one transmission for each (modulation, code rate, packet sizes), through four moving
# paths with oscillator errors, as 8-bit samples.
FORMAT_1 = {
    "narrow": [
        ("qpsk", "1/3", [1, 500]),
        ("16qam", "2/3", [300, 300]),
        ("64qam", "3/4", [2000]),
        ("256qam", "5/6", [3000]),
        ("qpsk", "uncoded", [700]),
    ],
    "n210": [("64qam", "1/2", [9000])],
    "paper": [("16qam", "1/2", [1500, 12000])],
}


def known_packet(size):
    return hashlib.shake_256(str(size).encode()).digest(size)


@pytest.mark.parametrize("preset", FORMAT_1)
def test_format_1_still_decodes(preset):
    stored = np.fromfile(REPOSITORY / "tests" / "data" / f"format-1-{preset}.ci8", np.int8)
    frames, _ = receive(otfs.Grid.preset(preset), stored.astype(np.float32).view(np.complex64))
    assert payloads(frames) == [known_packet(n) for *_, sizes in FORMAT_1[preset] for n in sizes]
