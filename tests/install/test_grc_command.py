import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from gr_otfs_dse.install import shipped
from support.programs import REPOSITORY, fake_program

# Takes the window's place, and reports what GRC's own loader finds.
COMPANION = """
import json, sys
from gnuradio import gr
from gnuradio.grc.core.Config import Config
folders = Config(gr.version(), prefs=gr.prefs()).block_paths
print(json.dumps({"python": sys.executable, "files": sys.argv[1:], "folders": folders}))
"""
EXAMPLES = sorted((REPOSITORY / "examples").glob("*.grc"))


@pytest.fixture
def grc(tmp_path):
    fake_program(tmp_path / "bin", "gnuradio-companion", COMPANION, "/wrong/python")

    def run(*arguments, **variables):
        environment = os.environ | {"PATH": str(tmp_path / "bin"), "DISPLAY": ":99"} | variables
        command = [sys.executable, "-m", "gr_otfs_dse", "grc", *arguments]
        return subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True
        )

    return run


def started(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_grc_gets_our_interpreter_and_blocks_and_keeps_the_users(grc, tmp_path):
    companion = started(grc(GRC_BLOCKS_PATH=str(tmp_path)))
    assert companion["python"] == sys.executable
    assert {str(shipped.BLOCKS), str(tmp_path)} <= set(companion["folders"])
    assert companion["files"] == []


def test_an_example_opens_as_a_copy_that_is_never_overwritten(grc, tmp_path):
    example, copy = EXAMPLES[0], tmp_path / EXAMPLES[0].name
    assert started(grc(example.stem.upper().replace("_", "-")))["files"] == [str(copy)]
    assert copy.read_bytes() == example.read_bytes()
    copy.write_text("edited")
    assert started(grc(example.stem))["files"] == [str(copy)]
    assert copy.read_text() == "edited"


def test_a_users_file_opens_where_it_is(grc, tmp_path):
    file = tmp_path / "bin" / "my $(flowgraph).grc"
    file.touch()
    assert started(grc(str(file)))["files"] == [str(file)]


def test_the_list_names_every_example(grc):
    rows = map(json.loads, grc("--list", "--json").stdout.splitlines())
    assert [Path(row["file"]).resolve() for row in rows] == [file.resolve() for file in EXAMPLES]


@pytest.mark.parametrize(
    ("example", "variables", "cause"),
    [
        ("nonsense", {}, "'nonsense' is neither a file nor one of"),
        (None, {"DISPLAY": "", "WAYLAND_DISPLAY": ""}, "needs a display"),
        (None, {"PATH": "/nowhere"}, "not on PATH"),
    ],
)
def test_refusals_take_one_line_and_leave_no_copy(grc, tmp_path, example, variables, cause):
    done = grc(example or EXAMPLES[0].stem, **variables)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert not list(tmp_path.glob("*.grc"))


def test_a_flowgraph_compiles_without_a_display(grc, tmp_path):
    done = grc("paper_chain", "--compile", PATH=os.environ["PATH"], DISPLAY="", HOME=str(tmp_path))
    assert done.returncode == 0, done.stdout + done.stderr
    assert "otfs_blocks.IdealChannel(" in next(tmp_path.glob("*.py")).read_text()
