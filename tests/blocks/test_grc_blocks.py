"""Holds each block's YAML to its Python class, through GRC's own template engine."""

import ast
import dataclasses
import inspect
from pathlib import Path
from types import SimpleNamespace

import pmt
import pytest
import yaml
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

import gr_otfs_dse as otfs
from gr_otfs_dse import blocks
from gr_otfs_dse.channel.profiles import PROFILES, SOUND_PROFILES
from gr_otfs_dse.detection.table import DETECTORS
from gr_otfs_dse.estimation.table import ESTIMATORS, sampled_estimators
from gr_otfs_dse.framing.format import CODE_RATES
from gr_otfs_dse.waveform.grid import PILOTS, PREFIXES, PRESETS
from gr_otfs_dse.waveform.qam import MODULATIONS
from support.grc_examples import qt_application
from support.programs import REPOSITORY

DESCRIPTIONS = {
    file.name.removesuffix(".block.yml"): yaml.safe_load(file.read_text())
    for file in sorted(REPOSITORY.glob("grc/*.yml"))
}
BLOCK_IDS = [name for name in DESCRIPTIONS if name != "otfs_dse_grid"]
ONLY_FROM_PYTHON = {"packets", "on_frame", "keep_symbols", "on_datagram", "receiver_settings"}
# In GRC a channel starts with some noise; in Python it has none unless asked.
OWN_DEFAULTS = {"snr_db"}
# GRC has a switch for squint, in place of the names that ignore it.
METHODS = [name for name in sampled_estimators() if ESTIMATORS[name].squint]
ITEM_SIZES = {"byte": 1, "complex": 8}


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        cache = tmp_path_factory.mktemp("grc") / "cache.json"
        patch.setattr("gnuradio.grc.core.Constants.CACHE_FILE", str(cache), raising=False)
        patch.setenv("XDG_CACHE_HOME", str(cache.parent))  # where later versions keep it
        platform = Platform(name="test", prefs=gr.prefs(), version=gr.version())
        # Reading all the stock blocks would take seconds.
        needed = [
            str(file)
            for folder in platform.config.block_paths
            for pattern in ("options.block.yml", "*.domain.yml")
            for file in Path(folder).glob(pattern)
        ]
        platform.build_library([*needed, str(REPOSITORY / "grc")])
    return platform


def placed(platform, block_id, grid=None, **settings):
    """The block on a canvas beside a grid, and what GRC complains of apart from open ports."""
    canvas = platform.make_flow_graph()
    canvas.options_block.params["id"].set_value("canvas")
    chosen = {"otfs_dse_grid": {"id": "grid", **(grid or {})}}
    chosen.setdefault(block_id, {"id": "block"}).update(settings)
    for key, values in chosen.items():
        block = canvas.new_block(key)
        for name, value in values.items():
            block.params[name].set_value(value)
    canvas.rewrite()
    canvas.validate()
    errors = [text for _, text in canvas.iter_error_messages() if "not connected" not in text]
    return block, errors


def built(block):
    """Run the code that GRC would generate for `block`."""
    qt_application()
    namespace = dict(block.parent_flowgraph.namespace)
    return eval(compile(constructor_call(block), "make", "eval"), namespace)


def constructor_call(block):
    return ast.Expression(ast.parse(block.templates.render("make")).body[0].value)


def options(block_id, name):
    (parameter,) = [each for each in DESCRIPTIONS[block_id]["parameters"] if each["id"] == name]
    return {str(option).strip("'") for option in parameter["options"]}


def test_every_block_has_one_description(platform):
    classes = [constructor_call(placed(platform, name)[0]).body.func.attr for name in BLOCK_IDS]
    assert sorted(classes) == blocks.__all__


@pytest.mark.parametrize("block_id", DESCRIPTIONS)
def test_description_is_complete(block_id):
    description = DESCRIPTIONS[block_id]
    assert description["id"] == block_id and block_id.startswith("otfs_dse_")
    assert description["category"] == "[OTFS DSE]"
    assert description.get("asserts") or description["value"]  # either can refuse a setting
    units = {"hz": "Hz", "db": "dB", "kmh": "km/h", "s": "s", "m": "m", "bytes": "bytes"}
    for parameter in description["parameters"]:
        assert "default" in parameter or parameter["id"] == "gui_hint"
        if unit := "m/s" * parameter["id"].endswith("_m_s") or units.get(
            parameter["id"].split("_")[-1]
        ):
            assert f"({unit})" in parameter["label"]
    for port in description.get("inputs", []) + description.get("outputs", []):
        assert port.get("id", "put") in description["documentation"]


@pytest.mark.parametrize("block_id", BLOCK_IDS)
def test_arguments_and_defaults_match_the_signature(platform, block_id):
    block, errors = placed(platform, block_id)
    assert errors == []
    call = constructor_call(block).body
    parameters = inspect.signature(getattr(blocks, call.func.attr)).parameters
    given = {
        keyword.arg: block.parent_flowgraph.evaluate(ast.unparse(keyword.value))
        for keyword in call.keywords
    }
    assert not call.args and set(given) == set(parameters) - ONLY_FROM_PYTHON
    for name in set(given) - OWN_DEFAULTS - {"grid"}:
        assert given[name] == parameters[name].default, name


@pytest.mark.parametrize(
    ("block_id", "settings"),
    [*((name, {}) for name in BLOCK_IDS), ("otfs_dse_transmitter", {"source": "stream"})],
)
def test_ports_and_callbacks_match_the_block(platform, block_id, settings):
    block, _ = placed(platform, block_id, **settings)
    instance = built(block)
    is_hier = isinstance(instance, gr.hier_block2)
    sides = [
        (block.active_sinks, instance.input_signature(), "in"),
        (block.active_sources, instance.output_signature(), "out"),
    ]
    for ports, signature, side in sides:
        sizes = [signature.sizeof_stream_item(k) for k in range(signature.max_streams())]
        assert [ITEM_SIZES[port.dtype] for port in ports if port.domain == "stream"] == sizes
        for name in [port.key for port in ports if port.domain == "message"]:
            if is_hier:
                assert getattr(instance, f"message_port_is_hier_{side}")(pmt.intern(name))
            else:
                assert name in pmt.to_python(getattr(instance, f"message_ports_{side}")())

    callbacks = block.get_callbacks()
    for callback in callbacks:
        eval(callback, {"self": SimpleNamespace(block=instance)})
    setters = {name for name in vars(type(instance)) if name.startswith("set_")}
    assert {callback.split(".")[2].split("(")[0] for callback in callbacks} == setters


@pytest.mark.parametrize(
    ("block_id", "name", "choices"),
    [
        ("otfs_dse_grid", "preset", [*PRESETS, "custom"]),
        ("otfs_dse_grid", "prefix", PREFIXES),
        ("otfs_dse_grid", "pilot", PILOTS),
        ("otfs_dse_channel_emulator", "profile", PROFILES + SOUND_PROFILES),
        ("otfs_dse_omp_estimator", "method", [*METHODS, "ideal"]),
        ("otfs_dse_equalizer", "detector", DETECTORS),
        ("otfs_dse_receiver", "detector", DETECTORS),
        ("otfs_dse_receiver", "estimator", METHODS),
        ("otfs_dse_transmitter", "code_rate", CODE_RATES),
        *(
            (f"otfs_dse_{name}", "modulation", MODULATIONS)
            for name in ("mapper", "demapper", "equalizer", "transmitter")
        ),
    ],
)
def test_drop_downs_offer_what_python_accepts(block_id, name, choices):
    assert options(block_id, name) == set(choices)


@pytest.mark.parametrize("block_id", BLOCK_IDS)
def test_every_drop_down_choice_builds(platform, block_id):
    for parameter in DESCRIPTIONS[block_id]["parameters"]:
        for option in parameter.get("options", []):
            grid = {"preset": "custom", "pilot": "frame" if option == "ideal" else "embedded"}
            block, errors = placed(platform, block_id, grid, **{parameter["id"]: option})
            assert errors == []
            assert built(block).error is None


@pytest.mark.parametrize(
    ("block_id", "settings", "cause"),
    [
        ("otfs_dse_grid", {"preset": "custom", "fft_len": "256"}, "fft_len must be"),
        ("otfs_dse_grid", {"preset": "custom", "guard_bins": "600"}, "guard_bins must be"),
        ("otfs_dse_grid", {"preset_carrier_hz": "1e3"}, "carrier_hz must exceed"),
        ("otfs_dse_omp_estimator", {"method": "ideal"}, "grid.pilot == 'frame'"),
        ("otfs_dse_transmitter", {"packet_bytes": "70000"}, "packet_bytes"),
        ("otfs_dse_mapper", {"modulation": "8psk"}, "modulation"),
    ],
)
def test_grc_names_a_bad_setting(platform, block_id, settings, cause):
    assert cause in " ".join(placed(platform, block_id, **settings)[1])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        *(({"preset": name}, grid) for name, grid in PRESETS.items()),
        ({"preset": "custom"}, PRESETS["paper"]),
        ({"preset_carrier_hz": "2e9"}, dataclasses.replace(PRESETS["paper"], carrier_hz=2e9)),
        (
            {"preset": "custom", "doppler_bins": "9", "prefix": "none", "pilot": "frame"},
            otfs.Grid(9, 512, fft_len=768, prefix="none", pilot="frame"),
        ),
    ],
)
def test_the_grid_on_the_canvas_is_the_grid_in_the_code(platform, settings, expected):
    block, errors = placed(platform, "otfs_dse_grid", **settings)
    namespace = {"self": SimpleNamespace()}
    exec(block.templates.render("imports") + "\n" + block.get_var_make(), namespace)
    assert errors == []
    assert namespace["grid"] == block.parent_flowgraph.namespace["grid"] == expected


def test_the_grid_offers_every_field():
    offered = {parameter["id"] for parameter in DESCRIPTIONS["otfs_dse_grid"]["parameters"]}
    assert {field.name for field in dataclasses.fields(otfs.Grid)} <= offered
