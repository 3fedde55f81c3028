import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.radios.choices import Span, at_least
from gr_otfs_dse.radios.drivers import Driver, open_radio
from gr_otfs_dse.radios.settings import Radio, RadioSettings
from gr_otfs_dse.waveform.grid import Grid

spans = st.builds(
    lambda low, count, step: Span(low, low + count * step, step),
    *(st.integers(least, 30) for least in (1, 0, 1)),
)


@given(st.integers(1, 300), st.lists(spans, min_size=1, max_size=4))
def test_the_choice_is_that_of_a_search_through_every_value(wanted, spans):
    values = np.concatenate([np.arange(low, high + 1, step) for low, high, step in spans])
    assert at_least(wanted, spans) == min(values[values >= wanted], default=values.max())


def test_a_continuous_span_gives_what_is_asked_and_none_gives_nothing():
    assert (at_least(1.92e6, [Span(1e6, 2e6)]), at_least(1, [])) == (1.92e6, None)


@pytest.mark.parametrize(
    ("preset", "rate_hz"), [("narrow", 2e6), ("n210", 5e6), ("paper", 12e6), ("wide", 20e6)]
)
def test_a_hackrf_has_a_rate_for_every_preset(preset, rate_hz, monkeypatch):
    def open_device(settings, grid, direction):
        rates = [Span(count * 1e6, count * 1e6) for count in range(1, 21)]
        return Radio(None, at_least(grid.sample_rate_hz, rates), grid.carrier_hz, 0)

    monkeypatch.setattr("gr_otfs_dse.radios.drivers.DRIVERS", {"it": Driver(open_device, ())})
    monkeypatch.setattr("gr_otfs_dse.radios.drivers.SETTLING_S", 0)
    assert open_radio(RadioSettings("it"), Grid.preset(preset), "sink").sample_rate_hz == rate_hz
