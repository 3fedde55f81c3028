"""Samples that every datatype holds exactly, and a way to read a recording whole."""

import numpy as np

from gr_otfs_dse.recordings.reader import open_recording

SAMPLES = (np.arange(-50, 50) / 64 + 1j * np.arange(100)[::-1] / 128).astype(np.complex64)
PAIRS = SAMPLES.view(np.float32).astype(float)


def read(path, datatype=None, **options):
    recording = open_recording(path, datatype, **options)
    samples = np.concatenate([np.empty(0, np.complex64), *recording.chunks()])
    assert (samples.dtype, len(samples)) == (np.complex64, recording.sample_count)
    return samples.tolist()
