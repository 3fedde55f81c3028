"""Build, start, stop and restart each GRC example many times, with no radio in any.

No Python reference to an example's blocks is kept. A crash, a hang, a block's error, an exception
in a call from Qt, or a block or buffer that outlives its flowgraph gives a status other than 0.
"""

import argparse
import faulthandler
import gc
import random
import resource
import sys
import tempfile
import time
import weakref
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from gnuradio import gr

from gr_otfs_dse.blocks.support.lifetime import KeptByFlowgraph
from support import grc_examples

HANG_S = 120
LONGEST_RUN_S = 0.3


def run_round(example: type, rng: random.Random) -> list[weakref.ref]:
    """Returns weak references to our blocks in the flowgraph, which is gone by then."""
    flowgraph = grc_examples.built_alone(example)
    ours = [weakref.ref(b) for b in vars(flowgraph).values() if isinstance(b, KeptByFlowgraph)]
    for name in [name for name, b in vars(flowgraph).items() if hasattr(b, "to_basic_block")]:
        if name != "_impl":
            delattr(flowgraph, name)
    gc.collect()
    flowgraph.show()
    for _ in range(2):
        flowgraph.start()
        end = time.monotonic() + rng.uniform(0, LONGEST_RUN_S)
        grc_examples.show_until(lambda end=end: time.monotonic() > end)
        flowgraph.stop()
        flowgraph.wait()
        if errors := [block().error for block in ours if block().error]:
            sys.exit(f"a block failed: {errors}")
    return ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=grc_examples.RUNNABLE)
    parser.add_argument("--rounds", type=int, default=100)
    args = parser.parse_args()
    faulthandler.enable()
    rng, uncaught = random.Random(0), []
    sys.excepthook = lambda *error: uncaught.append(sys.__excepthook__(*error))
    with tempfile.TemporaryDirectory() as folder:
        generated = grc_examples.compile_examples(folder)
        for name in args.examples:
            example = grc_examples.example_class(name, generated)
            blocks = []
            buffers_before = gr.buffer_ncurrently_allocated()
            for _ in range(args.rounds):
                faulthandler.dump_traceback_later(HANG_S, exit=True)
                blocks += run_round(example, rng)
            gc.collect()
            leaked = sum(block() is not None for block in blocks)
            buffers = gr.buffer_ncurrently_allocated() - buffers_before
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"{name}: {args.rounds} rounds, {leaked} of {len(blocks)} blocks "
                f"and {buffers} buffers left, peak memory so far {peak_mb:.0f} MB",
                flush=True,
            )
            if leaked or buffers or uncaught:
                sys.exit(1)


if __name__ == "__main__":
    main()
