"""The OTFS Grid block through grcc, as a user meets it."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml

from support.programs import REPOSITORY


def compiled(folder, **fields):
    """A flowgraph of a variable `size`, a Grid with `fields`, and a Receiver."""
    blocks = {
        "size": ("variable", {"value": "64"}),
        "grid": ("otfs_dse_grid", fields),
        "source": ("blocks_null_source", {}),
        "receiver": ("otfs_dse_receiver", {}),
    }
    flowgraph = {
        "options": {"parameters": {"id": "canvas", "generate_options": "no_gui"}, "states": {}},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}
            for name, (kind, parameters) in blocks.items()
        ],
        "connections": [["source", "0", "receiver", "0"]],
        "metadata": {"file_format": 1},
    }
    (folder / "canvas.grc").write_text(yaml.safe_dump(flowgraph))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(REPOSITORY / "grc"), "HOME": str(folder)}
    command = [sys.executable, shutil.which("grcc"), "-o", folder, folder / "canvas.grc"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    return done.stdout + done.stderr


def test_a_bad_grid_is_one_sentence(tmp_path):
    said = compiled(tmp_path, preset="custom", delay_bins="1000")
    assert said.count("fft_len must be a whole number from 1000") == 1 and "1 errors" in said
    assert "Traceback" not in said and "hasattr" not in said


@pytest.mark.parametrize(
    ("fields", "prefix_len"),
    [
        ({"preset": "custom", "delay_bins": "size", "fft_len": "2 * size"}, 9),
        ({"preset_carrier_hz": "size * 1e7"}, 54),
    ],
)
def test_the_prefix_follows_the_size_and_a_control_gives_a_warning(tmp_path, fields, prefix_len):
    compiled(tmp_path, **fields)
    script = "import canvas; top = canvas.canvas(); top.set_size(96); print(top.grid.prefix_len)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == f"{prefix_len}\n" and "keeps its grid" in done.stderr
