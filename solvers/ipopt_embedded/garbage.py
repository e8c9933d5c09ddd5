"""Pause garbage collection, which is slow on a large model because it visits every expression."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def gc_paused() -> Iterator[None]:
    """Disable garbage collection for the duration of the `with` block.

    Unlike Pyomo's PauseGC, this also works when threads leave their blocks in a different order
    from the one in which they entered.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
