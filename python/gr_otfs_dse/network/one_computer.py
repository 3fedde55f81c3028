"""Ends of a tunnel on one computer, each in a network namespace of its own.

The namespaces have no way out. Their radios meet at ipc:// sockets, which are files.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

_STOPPING_S = 30


class Namespace:
    """Lasts until `close`, which also ends the programs that were started in it."""

    def __init__(self) -> None:
        is_root = os.geteuid() == 0
        as_root = [] if is_root else ["--user", "--map-root-user"]
        holder = ["unshare", *as_root, "--net", "sh", "-c", "ip link set lo up && echo && exec cat"]
        pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._holder = subprocess.Popen(holder, **pipes, text=True, start_new_session=True)
        assert self._holder.stdout
        if not self._holder.stdout.readline():
            cause = self._holder.communicate()[1].strip()
            raise OSError(f"cannot make a network namespace: {cause}")
        as_root = [] if is_root else ["--user", "--preserve-credentials"]
        self._prefix = ["nsenter", f"--target={self._holder.pid}", *as_root, "--net"]
        self._programs: list[subprocess.Popen] = []

    def start(self, *command: str, **settings: Any) -> subprocess.Popen:
        """As `subprocess.Popen`, with text on its pipes."""
        self._programs.append(subprocess.Popen([*self._prefix, *command], text=True, **settings))
        return self._programs[-1]

    def output(self, *command: str, timeout_s: float = 120) -> str:
        """What a command prints, whatever its exit status."""
        program = self.start(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        return str(program.communicate(timeout=timeout_s)[0])

    def close(self) -> None:
        for program in self._programs:
            program.terminate()
        for program in self._programs:
            try:
                program.wait(_STOPPING_S)
            except subprocess.TimeoutExpired:
                program.kill()
                program.wait()
        self._holder.communicate()


def zmq_radio(folder: str | Path, side: int) -> str:
    """The radio of side 0 or 1, which hears the other."""
    return f"zmq:tx=ipc://{folder}/air{side},rx=ipc://{folder}/air{1 - side}"


class End:
    """`otfs-dse tunnel OPTIONS`, started by `start`, and the JSON rows that it has printed."""

    def __init__(self, start: Callable[..., subprocess.Popen], options: Sequence[str]) -> None:
        command = [sys.executable, "-m", "gr_otfs_dse", "tunnel", "--json", *options]
        self.process = start(*command, stdout=subprocess.PIPE)
        self.rows: list[dict[str, Any]] = []
        self._changed, self._has_ended = threading.Condition(), False
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def wait_for(self, timeout_s: float = 120, **fields: Any) -> dict[str, Any]:
        """The next row that has these values."""
        with self._changed:
            seen = len(self.rows)

            def found() -> list[dict[str, Any]]:
                return [row for row in self.rows[seen:] if fields.items() <= row.items()]

            self._changed.wait_for(lambda: found() or self._has_ended, timeout_s)
            if not found():
                raise OSError(f"the tunnel never reported {fields}; its last: {self.rows[-1:]}")
            return found()[0]

    def stop(self) -> int:
        """End it as `kill` does, and return its exit status."""
        self.process.terminate()
        status: int = self.process.wait(_STOPPING_S)
        self._reader.join()
        return status

    def _read(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                with self._changed:
                    self.rows.append(json.loads(line))
                    self._changed.notify_all()
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()
