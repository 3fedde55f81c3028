"""Compile the GRC examples, and build those that need no radio."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import yaml
from PyQt5 import QtWidgets

from support.programs import REPOSITORY

FLOWGRAPHS = {
    file.stem: yaml.safe_load(file.read_text())
    for file in sorted(REPOSITORY.glob("examples/*.grc"))
}
WITHOUT_RADIO = [
    name
    for name, flowgraph in FLOWGRAPHS.items()
    if not any(block["id"].startswith(("uhd_", "soapy_")) for block in flowgraph["blocks"])
]
_application = []


def compile_examples(folder):
    """Run grcc on every example. Returns the generated file of each, by name."""
    files = [REPOSITORY / "examples" / f"{name}.grc" for name in FLOWGRAPHS]
    environment = os.environ | {"GRC_BLOCKS_PATH": str(REPOSITORY / "grc"), "HOME": str(folder)}
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *files]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return {
        name: Path(folder, flowgraph["options"]["parameters"]["id"] + ".py")
        for name, flowgraph in FLOWGRAPHS.items()
    }


def qt_application():
    if not _application:
        _application.append(QtWidgets.QApplication(["test", "-platform", "offscreen"]))
    return _application[0]


def example_class(name, generated):
    """The top block class of a compiled example."""
    assert name in WITHOUT_RADIO, f"{name} would open a radio"
    qt_application()
    file = generated[name]
    specification = importlib.util.spec_from_file_location(file.stem, file)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return getattr(module, file.stem)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def show_until(condition, timeout_s=60):
    """Run Qt's event loop until `condition()` holds."""
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        qt_application().processEvents()
        time.sleep(0.01)


def shown_values(widget):
    """The rows of a Link Display, as a user reads them."""
    form = widget.findChild(QtWidgets.QFormLayout)
    texts = [form.itemAt(index).widget().text() for index in range(form.count())]
    return dict(zip(texts[::2], texts[1::2], strict=True))
