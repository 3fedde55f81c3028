"""gr-fft shares FFTW's planner with us, whichever of the two uses it first."""

import os
import subprocess
import sys

OURS = "import numpy, gr_otfs_dse; gr_otfs_dse.isfft(numpy.ones((4, 8), 'c8'))\n"
THEIRS = "from gnuradio import fft; fft.fft_vcc({}, True, [])\n"


def test_the_users_fftw_wisdom_survives(tmp_path):
    def plan(script):
        home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
        subprocess.run([sys.executable, "-c", script], env=os.environ | home, check=True)
        (wisdom,) = tmp_path.rglob("*fftw_wisdom")
        return set(wisdom.read_text().splitlines())

    before = plan(THEIRS.format(48))
    assert before < plan(OURS + THEIRS.format(20))
