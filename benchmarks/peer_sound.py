"""Runs ggwave or amodem in the venv that sound.py makes: MODEM send|receive, from stdin to stdout.

Sound is float32 at 48 kHz for ggwave, and at 8 kHz for amodem's 1 kbit/s mode. What is received
may be damaged or empty.
"""

import contextlib
import io
import sys

import numpy as np


def with_ggwave(action: str, given: bytes) -> bytes:
    import ggwave

    ggwave.disableLog()
    if action == "send":
        return ggwave.encode(given.decode(), protocolId=1, volume=20)
    decoder, chunk = ggwave.init(), 4096
    heard = (ggwave.decode(decoder, given[i : i + chunk]) for i in range(0, len(given), chunk))
    return next(filter(None, heard), b"")


def with_amodem(action: str, given: bytes) -> bytes:
    from amodem import config, main

    settings, result = config.bitrates[1], io.BytesIO()
    if action == "send":
        main.send(settings, io.BytesIO(given), result)
        return (np.frombuffer(result.getvalue(), np.int16) / np.float32(32768)).tobytes()
    samples = (np.frombuffer(given, np.float32) * 32767).astype(np.int16)
    with contextlib.suppress(ValueError):  # it found no carrier
        main.recv(settings, io.BytesIO(samples.tobytes()), result)
    return result.getvalue()


if __name__ == "__main__":
    modem = {"ggwave": with_ggwave, "amodem": with_amodem}[sys.argv[1]]
    sys.stdout.buffer.write(modem(sys.argv[2], sys.stdin.buffer.read()))
