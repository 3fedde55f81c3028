"""`--radio audio` and the sound examples. The card is a real ALSA device on a virtual server."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.flowgraphs import wait_for_end
from support.grc_examples import compile_examples, example_class, show_until
from support.virtual_card import virtual_card

OTFS_DSE = [sys.executable, "-m", "gr_otfs_dse"]
LISTEN_TO_EXAMPLE = """
import sys
from pathlib import Path
from support.grc_examples import example_class, show_until
link = example_class("sound_card", {"sound_card": Path(sys.argv[1])})()
link.start()
show_until(lambda: link.receiver.modem.counters.packets_ok >= 2)
link.stop()
link.wait()
"""


@pytest.fixture(scope="module")
def card():
    with virtual_card() as environment:
        yield environment


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    return compile_examples(tmp_path_factory.mktemp("grcc"), ["sound_card", "sound_squint"])


@pytest.mark.parametrize(("preset", "device"), [("audio", "audio"), ("underwater", "audio:room")])
def test_a_file_crosses_the_card(card, tmp_path, preset, device):
    """Each `tx` sends one frame and ends, so the frame arrives only if the card plays it out."""
    sent, received = tmp_path / "sent", tmp_path / "received"
    sent.write_bytes(np.random.default_rng(0).bytes(250))
    options = ["--preset", preset, "--radio", device]
    listen = [*OTFS_DSE, "rx", "-o", received, "--duration", "120", "--json", *options]
    with subprocess.Popen(listen, env=card, stdout=subprocess.PIPE, text=True) as receiver:
        try:
            while receiver.poll() is None:  # nothing says when it has begun to listen
                subprocess.run([*OTFS_DSE, "tx", sent, *options], env=card, check=True)
        finally:
            receiver.kill()
        rows = [json.loads(line) for line in receiver.stdout]
    assert receiver.returncode == 0
    assert received.read_bytes() == sent.read_bytes()
    frame = next(row for row in rows if row.get("decoded"))
    assert frame["modulation"] == "qpsk" and abs(frame["speed_m_s"]) < 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--radio audio", "--preset audio"),
        ("--radio audio:attic --preset audio", "cannot open attic"),
        ("--radio audio --preset audio --gain 3", "mixer"),
        ("--radio audio --preset underwater --sample-rate 16k", "16 kHz is too low"),
    ],
)
def test_what_a_card_cannot_do_is_refused_by_name(card, options, cause):
    command = [*OTFS_DSE, "rx", "--duration", "1", *options.split()]
    result = subprocess.run(command, env=card, capture_output=True, text=True)
    assert result.returncode == 2
    assert cause in result.stderr.splitlines()[-1]


def test_the_sound_card_example_hears_itself(card, generated):
    command = [sys.executable, "-c", LISTEN_TO_EXAMPLE, generated["sound_card"]]
    subprocess.run(command, env=card, cwd=Path(__file__).parents[1], check=True, timeout=180)


def test_the_squint_example_breaks_without_compensation(generated):
    link = example_class("sound_squint", generated)()
    counters = link.receiver.modem.counters
    link.start()
    try:
        show_until(lambda: counters.frames_ok >= 2)
        assert counters.packets_failed == counters.headers_failed == 0
        link.set_squint(False)
        show_until(lambda: counters.headers_failed + counters.packets_failed >= 3)
        link.set_squint(True)
        before = counters.frames_ok
        show_until(lambda: counters.frames_ok > before)
    finally:
        link.stop()
        wait_for_end(link)
