"""The command as a process of its own: pipes, signals and broken installs."""

import json
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gr_otfs_dse.cli.main import COMMANDS


def command(line):
    return [sys.executable, "-m", "gr_otfs_dse", *line.split()]


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def without(modules, line):
    return python(
        f"import sys; sys.modules.update(dict.fromkeys({modules!r}))\n"
        f"from gr_otfs_dse.cli.main import main; sys.exit(main({line.split()!r}))"
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(otfs_dse, name):
    result = otfs_dse(f"{name} --help")
    assert result.status == 0 and "--json" in result.out
    assert name in otfs_dse("").out


def test_the_version_and_an_unknown_command(otfs_dse):
    assert otfs_dse("--version").out.startswith("otfs-dse 0.")
    assert otfs_dse("receive x").is_refusal("not 'receive'")


def test_without_numpy_a_command_points_to_the_doctor_who_still_runs(otfs_dse):
    result = without(["numpy"], "tx in -o r.cf32")
    assert result.returncode == 2 and len(result.stderr.splitlines()) == 1
    assert "otfs-dse doctor" in result.stderr
    assert without(["numpy"], "doctor --help").returncode == 0


def test_raw_recordings_need_neither_gnu_radio_nor_the_recording_libraries(content):
    absent = ["gnuradio", "pmt", "sigmf", "soxr", "soundfile"]
    assert without(absent, "tx in -o r.ci16").returncode == 0
    assert without(absent, "rx r.ci16 -o out").returncode == 0
    assert Path("out").read_bytes() == content


def test_a_pipeline_carries_only_data(content):
    tx = subprocess.run(command("tx - -o - --format ci8"), input=content, capture_output=True)
    rx = subprocess.run(command("rx - -o - --format ci8"), input=tx.stdout, capture_output=True)
    assert (rx.returncode, rx.stdout) == (0, content) and b"intact" in rx.stderr


def test_an_endless_pipe_ends_quietly_once_the_file_is_whole(content):
    line = command("tx in -o - --format cf32 --repeat 0")
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as tx:
        rx = subprocess.run(command("rx - --format cf32 -o out"), stdin=tx.stdout, timeout=120)
        tx.stdout.close()
        assert tx.wait(60) == 128 + signal.SIGPIPE and b"rror" not in tx.stderr.read()
    assert rx.returncode == 0 and Path("out").read_bytes() == content


def test_ctrl_c_keeps_what_a_pipe_has_delivered(otfs_dse, content):
    otfs_dse("tx in -o r.ci8 --preset narrow")
    with subprocess.Popen(
        command("rx - --format ci8 --preset narrow --workers 0 -o out --json"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as rx:
        rx.stdin.write(Path("r.ci8").read_bytes()[:100_000] + bytes(200_000))
        rx.stdin.flush()
        assert json.loads(rx.stdout.readline())["decoded"]
        rx.terminate()
        assert rx.wait(60) == 1
    assert Path("out").read_bytes()[:1000] == content[:1000]


def test_json_keeps_gnu_radios_log_off_standard_output(content):
    pytest.importorskip("gnuradio")
    result = python(
        "from gnuradio import gr; from gr_otfs_dse.cli import main\n"
        "from gr_otfs_dse.radios import chain\n"
        "run = chain.run_chain\n"
        "chain.run_chain = lambda c, **k: (gr.logger('x').error('chatter'), run(c, **k))\n"
        "main.main(['loopback', 'in', '--json'])"
    )
    assert json.loads(result.stdout.splitlines()[-1])["packets_ok"] == 3
    assert all(map(json.loads, result.stdout.splitlines())) and "chatter" in result.stderr


@pytest.mark.parametrize(
    ("line", "stop"),
    [
        ("tx big -o out.cf32", signal.SIGINT),
        ("rx /dev/zero --format cf32 -o out.cf32", signal.SIGINT),
        ("loopback big -o out.cf32", signal.SIGINT),
        ("loopback big -o out.cf32 --preset wide --profile etu --snr 9", signal.SIGTERM),
    ],
)
def test_an_interrupt_ends_long_work_and_leaves_the_old_output(otfs_dse, line, stop):
    with open("big", "wb") as big:
        big.truncate(100_000_000)
    Path("out.cf32").write_bytes(b"earlier")
    ours, terminal = pty.openpty()
    with subprocess.Popen(
        command(line),
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        screen = b""
        while not (b"sending" in screen or b"receiving" in screen):  # the progress bar
            screen += os.read(ours, 4096)
        time.sleep(0.2)
        process.send_signal(stop)
        try:
            while b"interrupted" not in screen:
                screen += os.read(ours, 4096)
            assert process.wait(60) == 130 and b"Traceback" not in screen
        finally:
            process.kill()
            os.close(ours)
    assert sorted(os.listdir()) == ["big", "out.cf32"]
    assert Path("out.cf32").read_bytes() == b"earlier"
