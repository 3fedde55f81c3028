"""Runs otfs-dse inside the test's process."""

import json
import shlex
from typing import NamedTuple

from gr_otfs_dse.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        def refuse(constant):
            raise ValueError(f"{constant} is not JSON")

        return [json.loads(line, parse_constant=refuse) for line in self.out.splitlines()]

    def is_refusal(self, cause):
        return self.status == 2 and cause in self.err and len(self.err.splitlines()) == 1


def command_runner(capfd):
    def run(line):
        status = main(shlex.split(line))
        return Result(status, *capfd.readouterr())

    return run
