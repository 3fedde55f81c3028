import os
import subprocess
import sys

import pytest

from support.programs import REPOSITORY, fake_program


@pytest.mark.parametrize(("ci", "status", "word"), [("", 0, "SKIPPED"), ("true", 1, "CI must run")])
def test_without_namespaces_the_drivers_tests_skip_but_not_in_ci(tmp_path, ci, status, word):
    fake_program(tmp_path, "unshare", "exit 1")
    environment = os.environ | {"CI": ci, "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    test = "tests/radios/test_commands.py::test_ctrl_c_keeps_what_has_arrived"
    command = [sys.executable, "-m", "pytest", "-rs", "-p", "no:cacheprovider", test]
    done = subprocess.run(command, cwd=REPOSITORY, env=environment, capture_output=True, text=True)
    assert done.returncode == status and word in done.stdout
    assert "no network namespace" in done.stdout
