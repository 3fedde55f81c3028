"""Where the GRC block definitions and the examples are, in an install or a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).parent.parent
IS_CHECKOUT = not (PACKAGE / "share").is_dir()
_ROOT = PACKAGE.parent.parent if IS_CHECKOUT else PACKAGE / "share"
BLOCKS = _ROOT / "grc"
EXAMPLES = _ROOT / "examples"
