"""For a loop that must answer on time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def responsive() -> Iterator[None]:
    """Keep another thread, or a collection of JAX's many objects, from delaying a frame."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
