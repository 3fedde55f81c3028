"""run_example.py GENERATED DEVICE: run a compiled USRP example, into received.json.

It ends after three packets, or, if it only transmits, after three bursts.
"""

import importlib
import json
import sys
from pathlib import Path

from gnuradio import blocks as stock

from support.flowgraphs import payloads_in
from support.grc_examples import qt_application, show_until, shown_values
from support.virtual_radio import Bench

file, device = Path(sys.argv[1]), sys.argv[2]
qt_application()
sys.path.insert(0, str(file.parent))
example = getattr(importlib.import_module(file.stem), file.stem)(device=device)
store = stock.message_debug()
if receives := hasattr(example, "receiver"):
    example.msg_connect(example.receiver, "pdus", store, "store")
example.start()
try:
    if receives:
        show_until(lambda: store.num_messages() >= 3)
        show_until(lambda: "SNR" in shown_values(example.counters.widget))
    else:
        show_until(lambda: len(Bench("", ".").events("end")) >= 3)
    for name in ("rx_gain_db", "tx_gain_db"):
        if hasattr(example, name):
            getattr(example, f"set_{name}")(17)
finally:
    example.stop()
    example.wait()
Path("received.json").write_text(json.dumps([payload.decode() for payload in payloads_in(store)]))
