"""How much effort a frame is given."""

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.detection.linear import LinearDetector
from gr_otfs_dse.detection.table import DETECTORS
from gr_otfs_dse.estimation.bases import doppler_basis
from gr_otfs_dse.estimation.channel import Estimator
from gr_otfs_dse.framing.format import Scheme, payload_codewords
from gr_otfs_dse.modem.frame_decoder import FrameDecoder
from gr_otfs_dse.modem.preparation import prepare
from gr_otfs_dse.simulation.links.payload import Payload
from gr_otfs_dse.waveform.pilots import pilot_layout
from support.frames import gaussian

GRID = otfs.Grid.preset("paper")


def decoded(snr_db, max_rounds=None):
    rng = np.random.default_rng(0)
    cells = pilot_layout(GRID).place(Payload(GRID, Scheme("16qam", "1/2"), rng).data)
    emulator = otfs.ChannelEmulator("eva", GRID.sample_rate_hz, GRID.carrier_hz, seed=0)
    faded = otfs.wigner(emulator.apply(otfs.modulate(cells, GRID)), GRID)
    level = np.sqrt(np.mean(np.abs(faded) ** 2)) * 10 ** (-snr_db / 20)
    received = (faded + level * gaussian(rng, *GRID.shape)).astype(np.complex64)
    decoder = FrameDecoder(LinearDetector(received, Estimator().from_pilot(received, GRID), GRID))
    decoder.decode(DETECTORS["iterative"], max_rounds=max_rounds)
    return decoder


@pytest.mark.parametrize(("snr_db", "rounds"), [(20, [0]), (9, [1, 2, 3, 4])])
def test_a_frame_takes_no_more_rounds_than_it_needs(snr_db, rounds):
    decoder = decoded(snr_db)
    assert all(decoder.payload.ok)
    assert decoder.rounds in rounds


@pytest.mark.parametrize(("snr_db", "most"), [(4, 0), (6.5, 10)])
def test_a_hopeless_frame_is_given_up_early_and_not_blamed_on_time(snr_db, most):
    decoder = decoded(snr_db)
    assert not any(decoder.payload.ok)
    assert decoder.rounds <= most
    assert not decoder.hurried


def test_a_bound_spares_the_frames_that_fit_it_and_spends_nothing_on_the_rest():
    assert all(decoded(9, max_rounds=4).payload.ok)
    assert all(decoded(8).payload.ok)
    late = decoded(8, max_rounds=1)
    assert (late.hurried, late.rounds, any(late.payload.ok)) == (True, 0, False)


def test_after_preparing_a_frame_makes_no_table():
    for cached in (prepare, doppler_basis, payload_codewords):
        cached.cache_clear()
    prepare(GRID)
    made = doppler_basis.cache_info().misses, payload_codewords.cache_info().misses
    assert decoded(9).rounds
    assert made == (doppler_basis.cache_info().misses, payload_codewords.cache_info().misses)
