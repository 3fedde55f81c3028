import pytest

from gr_otfs_dse.radios import drivers
from gr_otfs_dse.radios.settings import Radio, RadioSettings
from gr_otfs_dse.waveform.grid import Grid

GRID = Grid.preset("narrow")


@pytest.fixture
def answer(monkeypatch):
    """Adds the driver "bench", whose device reports these values."""
    values = {"sample_rate_hz": GRID.sample_rate_hz, "carrier_hz": GRID.carrier_hz, "gain_db": 0}

    def open_device(settings, grid, direction):
        return Radio((settings.arguments, direction), **values)

    monkeypatch.setitem(drivers.DRIVERS, "bench", drivers.Driver(open_device, ("bench:NAME",)))
    monkeypatch.setattr(drivers, "SETTLING_S", 0)
    return values


def test_a_row_is_all_that_a_driver_needs(answer):
    radio = drivers.open_radio(drivers.parse_device("Bench:a:b"), GRID, "sink")
    assert radio.block == ("a:b", "sink")
    with pytest.raises(ValueError, match="or bench:NAME"):
        drivers.parse_device("other")


@pytest.mark.parametrize(
    ("field", "error"),
    [("sample_rate_hz", drivers.WrongSampleRate), ("carrier_hz", drivers.WrongCarrier)],
)
def test_a_device_that_misses_the_grid_is_refused(answer, field, error):
    answer[field] *= 0.8
    with pytest.raises(error):
        drivers.open_radio(RadioSettings("bench"), GRID, "source")


def test_a_setting_that_the_driver_lacks_is_refused(answer):
    with pytest.raises(ValueError, match="lo_offset_hz"):
        drivers.open_radio(RadioSettings("bench", lo_offset_hz=1e6), GRID, "source")
