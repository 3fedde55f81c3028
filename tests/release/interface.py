"""Describes the public interface of the installed product, whichever release that is.

In a description a dict may gain keys, a list may grow at its end, and all else must stay.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import yaml

import gr_otfs_dse as otfs
from gr_otfs_dse import blocks
from gr_otfs_dse.cli.main import COMMANDS, main

_COMMAND_LINES = [
    "tx in -o sent.sigmf-meta --preset narrow",
    "channel sent.sigmf-meta -o heard.sigmf-meta --profile paper --snr 30",
    "rx heard.sigmf-meta -o out",
    "inspect heard.sigmf-meta --no-picture",
    "loopback in --preset narrow --snr 30",
    "sweep --preset narrow --frames 1 --workers 1 --checkpoint progress.json",
    "bench --preset narrow --seconds 0.001 --only stages",
    "doctor",
    "grc --list",
]


def breaks(released, today, place=""):
    """What a program written against `released` would miss in `today`, one line each."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key not in today:
                yield f"{place}/{key} is gone"
            elif key == "(required)":
                yield from (f"{place} now requires {n}" for n in today[key] if n not in value)
            else:
                yield from breaks(value, today[key], f"{place}/{key}")
    elif isinstance(released, list) and isinstance(today, list) and len(today) >= len(released):
        for index, value in enumerate(released):
            yield from breaks(value, today[index], f"{place}/{index}")
    elif released != today:
        yield f"{place} was {released!r} and is {today!r}"


def _literal(value):
    if callable(value):
        return "a function"
    return repr(list(value) if isinstance(value, tuple) else value)


def signature(function):
    described = {"positional": [], "keywords": {}, "defaults": {}, "(required)": []}
    for name, it in inspect.signature(function).parameters.items():
        if it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
            described[it.kind.description] = True
        elif name != "self":
            if it.kind != it.KEYWORD_ONLY:
                described["positional"].append(name)
            if it.kind != it.POSITIONAL_ONLY:
                described["keywords"][name] = True
            if it.default is it.empty:
                described["(required)"].append(name)
            else:
                described["defaults"][name] = _literal(it.default)
    return described


def _members(instance):
    """What our own classes give an object, without what GNU Radio's and Python's do."""
    ours = [kind for kind in type(instance).__mro__ if kind.__module__.startswith("gr_otfs_dse")]
    names = {*getattr(instance, "__dict__", ()), *(name for kind in ours for name in vars(kind))}
    described = {}
    for name in sorted(names):
        if not name.startswith("_") or name in ("__enter__", "__call__", "__iter__", "__len__"):
            member = getattr(type(instance), name, None)
            is_method = inspect.isroutine(member) and callable(member)  # not a cached property
            described[name] = signature(getattr(instance, name)) if is_method else {}
    if isinstance(instance, tuple):  # unpacking breaks if it grows
        described["(tuple)"] = " ".join(instance._fields)
    elif dataclasses.is_dataclass(instance):
        described["(fields)"] = {field.name: True for field in dataclasses.fields(instance)}
    return described


def names():
    described = {}
    for prefix, module in ("", otfs), ("blocks.", blocks):
        for name in module.__all__:
            value = getattr(module, name)
            if not callable(value):
                described[prefix + name] = dict.fromkeys(value, True)
            elif isinstance(value, type) and issubclass(value, Warning):
                described[prefix + name] = {kind.__name__: True for kind in value.__mro__}
            else:
                is_class = isinstance(value, type)
                described[prefix + name] = signature(value.__init__ if is_class else value)
    return described


def objects():
    """The members of the classes, and of what they and the functions return."""
    grid = otfs.Grid.preset("narrow")
    layout, transmitter = otfs.pilot_layout(grid), otfs.Transmitter(grid)
    sent = layout.place(otfs.qam_map(np.arange(2 * layout.data_count) % 3 % 2, "qpsk"))
    channel = otfs.ChannelEmulator([otfs.Path()], grid.sample_rate_hz, grid.carrier_hz, snr_db=30)
    received = otfs.demodulate(channel.apply(otfs.modulate(sent, grid)), grid)
    estimate = otfs.estimate_channel(received, grid)
    samples = np.concatenate(list(transmitter.frames([b"hello"])))
    with otfs.Receiver(grid, keep_symbols=True) as receiver:
        (frame,) = receiver.feed(samples) + receiver.flush()
    with tempfile.TemporaryDirectory() as folder:
        with otfs.write_recording(f"{folder}/a.cf32", grid.sample_rate_hz) as write:
            write(samples)
        recording = otfs.open_recording(f"{folder}/a.cf32")
    instances = {
        "Grid": grid,
        "Path": otfs.Path(),
        "ChannelEmulator": channel,
        "ChannelEstimate": estimate,
        "Transmitter": transmitter,
        "Receiver": receiver,
        "Receiver.counters": receiver.counters,
        "frame": frame,
        "frame.report": frame.report,
        "frame.packets[0]": frame.packets[0],
        "pilot_layout()": layout,
        "channel_profile()": otfs.channel_profile("eva"),
        "delay_doppler_map()": otfs.delay_doppler_map(received, grid),
        "equalize()": otfs.equalize(received, estimate, grid),
        "open_recording()": recording,
    }
    return {name: _members(instance) for name, instance in instances.items()}


def block_objects():
    from PyQt5 import QtWidgets

    if QtWidgets.QApplication.instance() is None:
        importlib.import_module("support.grc_examples").qt_application()
    described = {}
    for name in blocks.__all__:
        kind = getattr(blocks, name)
        takes_grid = "grid" in signature(kind.__init__)["(required)"]
        block = kind(otfs.Grid.preset("narrow")) if takes_grid else kind()
        described[name] = _members(block)
    return described


def actions(command):
    """A command's arguments by flag, or by place if they have none."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    ) as parse:
        main([command])
    every = parse.call_args.args[0]._actions
    places = enumerate(action for action in every if not action.option_strings)
    flags = {flag: action for action in every for flag in action.option_strings}
    return {f"argument {place}": action for place, action in places} | flags


def flags():
    described = {}
    for command in COMMANDS:
        known = actions(command)
        described[command] = {
            flag: f"nargs {it.nargs}, default {_literal(it.default)}" for flag, it in known.items()
        }
        described[command]["(required)"] = [flag for flag, it in known.items() if it.required]
    return described


def choices():
    return {
        command: {flag: list(it.choices) for flag, it in actions(command).items() if it.choices}
        for command in COMMANDS
    }


def _fields(value, found):
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, dict):
            for key, inner in item.items():
                _fields(inner, found.setdefault(key, {}))


def json_fields():
    described = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("in").write_bytes(bytes(range(256)) * 4)
        for line in _COMMAND_LINES:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                main([*line.split(), "--json"])
            rows = [json.loads(text) for text in printed.getvalue().splitlines()]
            assert rows, f"{line} printed nothing"
            for row in rows:
                _fields(
                    row, described.setdefault(f"{line.split()[0]} {row.get('type', 'row')}", {})
                )
    # `paper` runs for minutes; its rows are the claims' fields.
    try:
        claims = importlib.import_module("gr_otfs_dse.simulation.paper.claims")
    except ModuleNotFoundError:  # the layout of 2ac0931
        claims = importlib.import_module("gr_otfs_dse.simulation.paper_claims")
    return described | {"paper row": {name: {} for name in claims.Claim._fields}}


def _ports(ports):
    """GRC connects streams by their place, and messages by their id."""
    return {
        "streams": [
            {"dtype": port["dtype"], "vlen": port.get("vlen", 1)}
            for port in ports
            if port.get("domain") != "message"
        ],
        "messages": {port["id"]: True for port in ports if port.get("domain") == "message"},
        "(required)": [port.get("id", "stream") for port in ports if not port.get("optional")],
    }


def grc_blocks(checkout):
    described = {}
    for file in sorted(Path(checkout).glob("grc/*.block.yml")):
        block = yaml.safe_load(file.read_text())
        described[block["id"]] = {
            "class": re.findall(r"otfs\w*\.\w+", block["templates"].get("make", ""))[:1],
            "parameters": {
                it["id"]: {
                    "default": str(it.get("default", "")),
                    "options": {str(option): True for option in it.get("options", ())},
                }
                for it in block["parameters"]
            },
            **{side: _ports(block.get(side, ())) for side in ("inputs", "outputs")},
        }
    return described


PARTS = {part.__name__: part for part in (names, objects, block_objects, flags, json_fields)}
