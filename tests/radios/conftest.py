import os

import pytest

from support import virtual_radio


@pytest.fixture(scope="session")
def plugins(tmp_path_factory):
    if reason := virtual_radio.why_unavailable():
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(f"CI must run the real drivers, but {reason}")
        pytest.skip(reason)
    return virtual_radio.build(tmp_path_factory.mktemp("soapy"))


@pytest.fixture
def bench(plugins, tmp_path):
    return virtual_radio.Bench(plugins, tmp_path)
