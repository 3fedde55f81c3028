"""A script that writes a cf32 file to standard output, over and over, at a radio's pace.

Arguments: the file, the number of samples, their rate, and the first one's time.monotonic().
"""

import fcntl
import sys
import time
from contextlib import suppress
from pathlib import Path

_SAMPLE_BYTES = 8
_PACKET_S = 0.001
_PIPE_BYTES = 1 << 20


def write_paced(samples: memoryview, count: int, rate_hz: float, started_s: float) -> None:
    with suppress(AttributeError, OSError):  # only Linux can enlarge a pipe
        fcntl.fcntl(sys.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    sent = 0
    while sent < count * _SAMPLE_BYTES:
        time.sleep(_PACKET_S)
        due = min(int((time.monotonic() - started_s) * rate_hz), count) * _SAMPLE_BYTES
        if due > sent:
            sent += sys.stdout.buffer.write(samples[sent % len(samples) :][: due - sent])
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    name, count, rate_hz, started_s = sys.argv[1:]
    with suppress(KeyboardInterrupt, BrokenPipeError):
        write_paced(
            memoryview(Path(name).read_bytes()), int(count), float(rate_hz), float(started_s)
        )
