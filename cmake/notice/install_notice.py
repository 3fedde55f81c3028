"""The last words of `make install`: what will not work yet, and the command that mends it.

The argument is a folder that holds the package.
"""

import sys

sys.dont_write_bytecode = True  # as root, it would leave files that the user cannot remove
sys.path.insert(0, sys.argv[1])

from gr_otfs_dse.install.checks import check_packages  # noqa: E402

finding = check_packages()
if finding.status != "ok":
    print(
        f"\ngr-otfs-dse is installed, but {sys.executable} {finding.detail}.\n"
        "Recordings, resampling and sweeps will fail until you run:\n\n"
        f"    {finding.fix}\n\n`otfs-dse doctor` checks the rest."
    )
