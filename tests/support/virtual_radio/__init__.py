"""A virtual SoapySDR device, which the real gr-soapy and gr-uhd open like any radio.

Drivers look for devices by broadcasting on the network, so whatever opens one runs in a new network
namespace with no interface up. The device keeps its files in that process's working folder:
radio.log has a line for each setting and event, and sent.cf32 all that it was given to send.

Its options go in the device string; `+` separates the items of a list.

    rates, filters   The only sample rates and analogue bandwidths; filters=none has no filter.
    clock, divisor   Rates are this clock over a whole number, `divisor` at least, as on a USRP.
    one_oscillator   Tuning one direction tunes both.
    play             FILE[:TIMES], ...: the cf32 files that it hears, and then silence.
    cable            It also hears what it sends.
    buffer_s         A reader who is later than this gets an overflow.
    drop             INDEX:COUNT, ...: overflows at fixed places.
    queue_s          How far a writer may be ahead. One who falls behind gets an underflow.
    discard          Stopping drops the samples that are still queued.
    hang             It never returns from: open, start, stream, stop or close.
    absent           It is not found.
"""

import glob
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

SOURCES = Path(__file__).parent
TIMEOUT_S = 120
_ROOTS = ("/usr", "/usr/local", sys.base_prefix)
_PREFIXES = {"uhd": "uhd:type=soapy,driver=virtual", "soapy": "soapy:driver=virtual"}


@cache
def _unshare():
    for flags in ("-n", "-rn") if shutil.which("unshare") else ():
        if subprocess.run(["unshare", flags, "true"], capture_output=True).returncode == 0:
            return ["unshare", flags]
    return None


def why_unavailable():
    """What this machine lacks, or None."""
    if _unshare() is None:
        return "no network namespace can be made here (unshare -n), and drivers probe the network"
    if not shutil.which("pkg-config") or subprocess.run(["pkg-config", "SoapySDR"]).returncode:
        return "SoapySDR's headers are missing (libsoapysdr-dev)"
    patterns = (f"{top}/lib*/{arch}uhd/modules/*oapy*" for top in _ROOTS for arch in ("", "*/"))
    if not any(map(glob.glob, patterns)):
        return "UHD's bridge to SoapySDR is missing (uhd-soapysdr)"
    return None


def build(folder):
    """Compile the device into `folder`, which is then its plug-in path."""
    query = ["pkg-config", "--cflags", "--libs", "SoapySDR"]
    flags = subprocess.run(query, capture_output=True, text=True, check=True).stdout.split()
    compiler = [os.environ.get("CXX", "c++"), "-std=c++17", "-shared", "-fPIC", "-pthread"]
    module = Path(folder, "libvirtual.so")
    subprocess.run([*compiler, SOURCES / "device.cpp", "-o", module, *flags], check=True)
    return Path(folder)


def device(driver, **options):
    """The value of --radio."""
    return ",".join([_PREFIXES[driver], *(f"{key}={value}" for key, value in options.items())])


class Bench:
    """Runs Python beside the virtual device, in `folder`, and reads what the device saw."""

    def __init__(self, plugins, folder):
        self.folder = Path(folder)
        self._environment = os.environ | {
            "SOAPY_SDR_PLUGIN_PATH": str(plugins),
            "HOME": str(folder),
            "QT_QPA_PLATFORM": "offscreen",
            "PYTHONPATH": os.pathsep.join(
                filter(None, [str(SOURCES.parents[1]), os.environ.get("PYTHONPATH")])
            ),
        }

    @contextmanager
    def started(self, *arguments):
        """`python ARGUMENTS`, whose process is gone when the block is left."""
        command = [*_unshare(), sys.executable, *map(str, arguments)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, cwd=self.folder, env=self._environment, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    def run(self, *arguments, timeout_s=TIMEOUT_S):
        """Standard output stays bytes."""
        with self.started(*arguments) as process:
            out, err = process.communicate(timeout=timeout_s)
        return subprocess.CompletedProcess(arguments, process.returncode, out, err.decode())

    def events(self, kind):
        """The values of each line of this kind in the device's log."""
        log = self.folder / "radio.log"
        lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
        return [list(map(_number_or_text, line[1:])) for line in lines if line[:1] == [kind]]

    @property
    def settings(self):
        return dict(self.events("set"))

    @property
    def sent(self):
        file = self.folder / "sent.cf32"
        return np.fromfile(file, np.complex64) if file.exists() else np.zeros(0, np.complex64)

    @property
    def bursts(self):
        """Those that were ended, as (time in seconds, samples)."""
        sent, edges = self.sent, zip(self.events("burst"), self.events("end"), strict=False)
        return [(time_s, sent[int(first) : int(end)]) for (first, time_s), (end,) in edges]


def _number_or_text(word):
    try:
        return float(word)
    except ValueError:
        return word
