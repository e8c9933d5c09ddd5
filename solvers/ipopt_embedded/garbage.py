"""A pause in garbage collection: on a large model, each collection walks every expression."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """Unlike Pyomo's PauseGC, it does not mind threads that leave in another order."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
