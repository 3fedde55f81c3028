import contextlib
import io
import json
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile

from gr_otfs_dse.modem.transmitter import Transmitter
from gr_otfs_dse.waveform.grid import PRESETS

FRAME_LEN = Transmitter(PRESETS["narrow"]).frame_len


@contextlib.contextmanager
def open_pipe(*parts):
    """A pipe that pauses between `parts` and then stays open, for a minute at most."""
    os.mkfifo("pipe")
    done, waited_out = threading.Event(), []

    def write():
        with contextlib.suppress(BrokenPipeError), open("pipe", "wb") as pipe:
            for index, part in enumerate(parts):
                time.sleep(0.5 if index else 0)
                pipe.write(part)
                pipe.flush()
            waited_out.append(not done.wait(60))

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    yield "pipe"
    done.set()
    writer.join()
    assert not any(waited_out)


@pytest.mark.parametrize("rate", ["1.92M", "2.5M"])
def test_an_idle_pipe_is_decoded_and_a_pause_inside_a_frame_costs_nothing(otfs_dse, content, rate):
    options = f"--preset narrow --sample-rate {rate} --format ci16"
    otfs_dse(f"tx in -o r.bin {options}")
    data = Path("r.bin").read_bytes()
    with open_pipe(data[:100_001], data[100_001:]) as pipe:
        result = otfs_dse(f"rx {pipe} -o out {options} --json")
    assert result.status == 0 and Path("out").read_bytes() == content
    assert result.rows[-1]["frames_ok"] == len(result.rows) - 1 == 10


def test_a_pipe_that_goes_on_with_noise_is_left_when_the_file_is_whole(otfs_dse, content):
    otfs_dse("tx in -o r.cf32 --preset narrow")
    noise = np.random.default_rng(0).normal(0, 0.01, 4_000_000).astype(np.float32)
    with open_pipe(Path("r.cf32").read_bytes() + noise.tobytes()) as pipe:
        result = otfs_dse(f"rx {pipe} --preset narrow --format cf32 --workers 0 --json")
    assert result.status == 0 and result.rows[-1]["samples"] < 1_000_000


def test_a_wav_stream_of_sound(otfs_dse):
    Path("in").write_bytes(b"from a microphone")
    otfs_dse("tx in -o s.wav --preset audio --sample-rate 44.1k")
    stream = io.BytesIO()
    soundfile.write(stream, np.outer(soundfile.read("s.wav")[0], [1, 1]), 44100, format="WAV")
    with open_pipe(stream.getvalue()) as pipe:
        assert otfs_dse(f"rx {pipe} --format wav --preset audio").status == 0


def test_a_meta_sinks_file_on_a_pipe_is_refused(otfs_dse):
    with open_pipe(b"\x09\x07\x02\x00\x05bytes\x0b" + bytes(999)) as pipe:
        assert otfs_dse(f"rx {pipe} --format cf32").is_refusal("File Meta Sink")


def save(samples, captures, **fields):
    samples.tofile("r.sigmf-data")
    header = {"core:datatype": "cf32_le", "core:sample_rate": 1.92e6, **fields}
    Path("r.sigmf-meta").write_text(json.dumps({"global": header, "captures": captures}))


def test_a_short_gap_that_is_noted_costs_no_frame(otfs_dse, content):
    otfs_dse("tx in -o s.cf32 --preset narrow --modulation qpsk")
    cut = 2 * FRAME_LEN + 5000
    samples = np.delete(np.fromfile("s.cf32", np.complex64), range(cut, cut + 100))
    for lost, status in (0, 1), (100, 0):
        after = {"core:sample_start": cut, "core:global_index": cut + lost}
        save(samples, [{"core:sample_start": 0}, after])
        assert otfs_dse("rx r.sigmf-meta --preset narrow").status == status


def test_annotations_take_their_own_captures_frequency_and_channel(otfs_dse, content):
    otfs_dse("tx in -o s.cf32 --preset narrow")
    samples = np.fromfile("s.cf32", np.complex64)
    starts = {0: 900e6, 4 * FRAME_LEN - 10: 920e6}
    captures = [{"core:sample_start": k, "core:frequency": hz} for k, hz in starts.items()]
    save(np.c_[0 * samples, samples], captures, **{"core:num_channels": 2})
    assert otfs_dse("rx r.sigmf-meta --preset narrow --channel 1 --annotate c.sigmf").status == 0
    copy = sigmf.fromfile("c.sigmf")
    centres = [each["core:freq_lower_edge"] + 720e3 for each in copy.get_annotations()]
    assert centres == pytest.approx([900e6] * 4 + [920e6] * 6, abs=100)
    assert np.array_equal(copy.read_samples(), samples)
