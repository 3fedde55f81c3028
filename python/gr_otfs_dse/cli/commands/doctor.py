"""Find what is wrong with this install, and print the fix for each fault.

The exit status is 1 if a check fails. A warning does not stop otfs-dse itself from working.
"""

import argparse
import textwrap

from ...install.checks import check_install, find_radios
from ..output import Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--radios", action="store_true", help="also look for radios, which sends network packets"
    )


def run(args: argparse.Namespace) -> int:
    out = Output(args)
    findings = check_install() + (find_radios() if args.radios else [])
    for finding in findings:
        out.row(finding._asdict())
        out.say(f"{finding.status:<8} {finding.check}: {finding.detail}")
        if finding.fix:
            out.say(textwrap.indent("fix: " + finding.fix.replace("\n", "\n     "), " " * 9))
    return int(any(finding.status == "failed" for finding in findings))
