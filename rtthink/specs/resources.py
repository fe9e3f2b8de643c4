"""Where the presets and shipped checkpoints are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries them inside the package; a checkout keeps them beside it.
_HOME = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

PRESETS = _HOME / "presets"
SHIPPED = _HOME / "checkpoints"
