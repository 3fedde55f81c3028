"""Compile and build the GRC examples, with a ZeroMQ cable on loopback in place of any radio."""

import copy
import importlib.util
import inspect
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import yaml
from PyQt5 import QtWidgets

# pyqtgraph keeps a traceback from its import, and with it whichever flowgraph first needed it.
import gr_otfs_dse.blocks.delay_doppler_display  # noqa: F401
from support.programs import REPOSITORY

FLOWGRAPHS = {
    file.stem: yaml.safe_load(file.read_text())
    for file in sorted(REPOSITORY.glob("examples/*.grc"))
}
_application = []


def _block_of(example, key, value):
    (block,) = (block for block in FLOWGRAPHS[example]["blocks"] if block[key] == value)
    return copy.deepcopy(block)


def _with_cable(flowgraph):
    """A copy whose USRPs are the two ends of the ZeroMQ examples, or None if it has no USRP."""
    ends = {
        "uhd_usrp_sink": _block_of("zmq_transmit", "id", "zeromq_pub_sink"),
        "uhd_usrp_source": _block_of("zmq_receive", "id", "zeromq_sub_source"),
    }
    if not any(block["id"] in ends for block in flowgraph["blocks"]):
        return None
    cabled = copy.deepcopy(flowgraph)
    cabled["options"]["parameters"]["id"] += "_cabled"
    for block in cabled["blocks"]:
        if end := ends.get(block["id"]):
            block.update(id=end["id"], parameters=end["parameters"])
    cabled["blocks"].append(_block_of("zmq_receive", "name", "port"))
    return cabled


CABLED = {f"{name}_cabled": it for name, each in FLOWGRAPHS.items() if (it := _with_cable(each))}
RUNNABLE = [name for name in FLOWGRAPHS | CABLED if f"{name}_cabled" not in CABLED]
RUNNABLE.remove("sound_card")  # tests/radios/test_audio.py gives it a virtual card


def compile_examples(folder, names=(*FLOWGRAPHS, *CABLED)):
    """Run grcc on the examples and cabled copies. Returns the generated file of each, by name."""
    files = [REPOSITORY / "examples" / f"{name}.grc" for name in names if name in FLOWGRAPHS]
    for name in CABLED.keys() & names:
        files.append(Path(folder, f"{name}.grc"))
        files[-1].write_text(yaml.safe_dump(CABLED[name]))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(REPOSITORY / "grc"), "HOME": str(folder)}
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *files]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return {
        name: Path(folder, flowgraph["options"]["parameters"]["id"] + ".py")
        for name, flowgraph in (FLOWGRAPHS | CABLED).items()
        if name in names
    }


def qt_application():
    if not _application:
        _application.append(QtWidgets.QApplication(["test", "-platform", "offscreen"]))
    return _application[0]


def example_class(name, generated):
    """The top block class of a compiled example."""
    file = generated[name]
    assert not re.search(r"import.*(uhd|soapy)", file.read_text()), f"{name} would open a radio"
    qt_application()
    specification = importlib.util.spec_from_file_location(file.stem, file)
    module = importlib.util.module_from_spec(specification)
    # An Embedded Python Block is a module beside the flowgraph's.
    with mock.patch.object(sys, "path", [str(file.parent), *sys.path]):
        specification.loader.exec_module(module)
    return getattr(module, file.stem)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def built_alone(example):
    """An example's flowgraph, on ports of its own: a stock Socket PDU keeps its port once freed."""
    kinds = {"port": socket.SOCK_STREAM, "udp_in": socket.SOCK_DGRAM, "udp_out": socket.SOCK_DGRAM}
    taken = kinds.keys() & inspect.signature(example).parameters.keys()
    return example(**{name: free_port(kinds[name]) for name in taken})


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
