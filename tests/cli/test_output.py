import argparse

import numpy as np

from gr_otfs_dse.cli import output


def test_rows_are_strict_json_and_text_stays_out_of_them(capsys):
    out = output.Output(argparse.Namespace(json=True))
    out.say("for people")
    out.row({"a": np.float32("nan"), "b": (np.int64(1), np.array([np.inf, 2.0]))})
    assert capsys.readouterr().out == '{"a": null, "b": [1, [null, 2.0]]}\n'


def test_a_log_gets_progress_as_lines_on_standard_error(capsys, monkeypatch):
    with output.progress("quick", 10) as advance:
        advance(5)
    monkeypatch.setattr(output, "_LOG_INTERVAL_S", 0)
    with output.progress("slow", 10) as advance:
        advance(5)
    assert capsys.readouterr() == ("", "slow: 50%\n")


def test_a_warning_cannot_break_the_line_or_drive_the_terminal(capsys):
    output.warn("a\nb\x1b[2J")
    assert capsys.readouterr().err == "otfs-dse: a\\nb\\x1b[2J\n"
