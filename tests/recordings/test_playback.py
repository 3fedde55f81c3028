import io

import numpy as np

import gr_otfs_dse as otfs
from gr_otfs_dse.framing.outgoing_file import OutgoingFile
from gr_otfs_dse.recordings.delivery import open_delivery
from gr_otfs_dse.recordings.playback import Playback


def test_a_mirrored_recording_becomes_its_file_with_nothing_printed(tmp_path, capfd):
    grid, content = otfs.Grid.preset("narrow"), np.random.default_rng(1).bytes(3000)
    transmitter, output = otfs.Transmitter(grid), str(tmp_path / "out")
    packets = OutgoingFile(io.BytesIO(content)).packets(transmitter.frame_capacity, lambda _: None)
    np.concatenate(list(transmitter.frames(packets))).conj().tofile(tmp_path / "a.cf32")
    recording = otfs.open_recording(tmp_path / "a.cf32")
    playback = Playback(recording, grid, grid.sample_rate_hz, swap_iq=True)
    with otfs.Receiver(grid) as receiver, open_delivery(output, recording.files) as delivery:
        for frame in playback.frames(receiver):
            delivery.add(frame)
        assert delivery.finish(receiver.counters) == (output, True)
    assert (tmp_path / "out").read_bytes() == content
    assert capfd.readouterr() == ("", "")
