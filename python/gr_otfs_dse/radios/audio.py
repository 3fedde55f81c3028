"""A sound card, through gr-audio: audio, or audio:DEVICE with ALSA's name for the device."""

import math

from ..recordings.passband import card_rate_hz, check_sound_rate
from ..waveform.grid import Grid
from .settings import Direction, Radio, RadioSettings

# gr-audio queues a third of a second, and drops it when it stops; a sound server adds its own.
QUEUE_SAMPLES = 1 << 16
_WAKING_S = 0.3  # speakers that sleep lose the start of a sound


def open_device(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    """The block carries complex baseband at the card's rate; the card, its real passband signal."""
    from gnuradio import audio, blocks, gr

    if not grid.is_acoustic:
        raise ValueError("this grid's band is not sound: give --preset audio or underwater")
    if settings.gain_db is not None or settings.antenna or settings.clock_source:
        raise ValueError("it has no gain, antenna or clock source; set the volume in the mixer")
    rate_hz = round(settings.sample_rate_hz or card_rate_hz(grid))
    check_sound_rate(grid, rate_hz)
    carrier_hz = grid.carrier_hz - settings.offset_hz
    radians = 2 * math.pi * carrier_hz / rate_hz
    none, one = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)
    try:
        card = (audio.sink if direction == "sink" else audio.source)(rate_hz, settings.arguments)
    except RuntimeError:
        raise ValueError(
            f"cannot open {settings.arguments or 'the default device'} at {rate_hz} Hz; "
            f"`{'aplay' if direction == 'sink' else 'arecord'} -L` lists the devices"
        ) from None
    if direction == "sink":
        block = gr.hier_block2("Speaker", one, none)
        waking = blocks.delay(gr.sizeof_gr_complex, round(_WAKING_S * rate_hz))
        block.connect(block, waking, blocks.rotator_cc(radians), blocks.complex_to_real(), card)
    else:
        block = gr.hier_block2("Microphone", none, one)
        block.connect(card, blocks.float_to_complex(), blocks.rotator_cc(-radians), block)
    return Radio(block, rate_hz, carrier_hz, 0.0)
