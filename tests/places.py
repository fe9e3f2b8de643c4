"""Where the tests find their files."""

from pathlib import Path

import pytest

TESTS = Path(__file__).parent
FIXTURES, DOCS = TESTS / "fixtures", TESTS.parent / "docs"
DATA = TESTS.parents[1] / "shared" / "data"  # people's moves, which are not ours to ship
needs_data = pytest.mark.skipif(not DATA.exists(), reason="the human data is not in ../shared")
