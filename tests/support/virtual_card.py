"""A sound card made of a PulseAudio server of the test's own: what is played is recorded."""

import os
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def virtual_card():
    """Yields the environment in which ALSA has this card and no other, as "default" and "room"."""
    with tempfile.TemporaryDirectory() as folder:  # short enough for a socket's name
        socket, alsa = Path(folder, "socket"), Path(folder, "alsa.conf")
        alsa.write_text("pcm.default { type pulse }\npcm.room { type pulse }\n")
        environment = os.environ | {
            "HOME": folder,
            "XDG_RUNTIME_DIR": folder,
            "XDG_CONFIG_HOME": folder,
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/no-bus",
            "PULSE_SERVER": f"unix:{socket}",
            "ALSA_CONFIG_PATH": str(alsa),
            "GR_CONF_AUDIO_AUDIO_MODULE": "alsa",
        }
        command = [
            *("pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"),
            # At a rate of its own and in stereo, as a real card may be.
            "--load=module-null-sink sink_name=room rate=44100 channels=2 norewinds=1",
            f"--load=module-native-protocol-unix socket={socket} auth-anonymous=1",
        ]
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as server:
            try:
                deadline = time.monotonic() + 60
                while not socket.exists():
                    assert server.poll() is None and time.monotonic() < deadline
                    time.sleep(0.02)
                yield environment
            finally:
                server.terminate()
