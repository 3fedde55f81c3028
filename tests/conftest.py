import signal

import pytest
from hypothesis import settings

from gr_otfs_dse._native import cpu

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, which the tests of interrupts would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=cpu.instruction_sets())
def instruction_set(request):
    """Runs the test once for each instruction set that this processor has."""
    cpu.select_instruction_set(request.param)
    yield request.param
    cpu.select_instruction_set(cpu.instruction_sets()[0])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "instruction_set" in item.fixturenames:
            item.add_marker(pytest.mark.native)
