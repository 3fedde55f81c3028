"""What tx and rx --radio refuse before they open anything. tests/radios/ opens devices."""

import pytest

pytest.importorskip("gnuradio.gr")

LINK = "--preset narrow --carrier 915M"


@pytest.fixture(autouse=True)
def no_device(monkeypatch):
    monkeypatch.setattr("gr_otfs_dse.radios.drivers._open", lambda *_: pytest.fail("opened"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx in --radio uhd", "needs --carrier"),
        (f"tx in --radio b210 {LINK}", "uhd:type=b200"),
        (f"tx in --radio soapy {LINK} --lo-offset 1M", "UHD only"),
        (f"tx in --radio soapy {LINK} --length-tags", "UHD only"),
        (f"rx --radio uhd {LINK} --format ci16", "not for --radio"),
        (f"rx --radio uhd {LINK} -o no/out", "no folder"),
        ("tx in -o out.cf32 --analog-bandwidth 2M", "needs --radio"),
        ("tx in -o out.cf32 --length-tags", "needs --radio"),
    ],
)
def test_refusals(otfs_dse, content, line, cause):
    assert otfs_dse(line).is_refusal(cause)
