import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.modem import diagnosis
from gr_otfs_dse.modem.excerpt import Excerpt
from support.impairments import white_noise
from support.modem import send

NOISE = white_noise(np.random.default_rng(0), 100_000, 1e-4)


@given(st.integers(0, 94_000), st.lists(st.integers(0, 100_000), max_size=6).map(sorted))
def test_a_burst_is_kept_whole_wherever_it_lies(start, cuts):
    samples, excerpt = NOISE.astype(np.complex64), Excerpt(8000)
    samples[start : start + 6000] = np.exp(1j * np.arange(6000))
    for chunk in np.split(samples, cuts):
        excerpt.add(chunk)
    kept = excerpt.samples()
    assert np.count_nonzero(abs(kept) > 0.5) == 6000 and len(kept) <= 18_000


def test_a_live_receiver_is_not_examined_again_until_something_louder_comes(monkeypatch):
    trials, find_reading = [], diagnosis.find_reading

    def counted(*arguments, **keywords):
        trials.append(1)
        return find_reading(*arguments, **keywords)

    monkeypatch.setattr(diagnosis, "find_reading", counted)
    monkeypatch.setattr(diagnosis, "_TRIAL_TIME_SHARE", 1e-9)
    with otfs.Receiver(otfs.Grid.preset("n210"), workers=0) as receiver:
        for _ in range(4):
            receiver.feed(NOISE)
            assert "only noise" in receiver.diagnose()
        assert len(trials) == 1
        receiver.feed(send(otfs.Grid.preset("narrow"), [bytes(9000)]))
        assert "preset narrow" in receiver.diagnose()
