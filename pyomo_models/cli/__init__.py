"""The `two-warehouse` command: arguments and printing, no logic."""

import gc


def main() -> None:
    gc.set_threshold(100_000)  # imports and big files make many objects, and next to no garbage
    from pyomo_models.cli.commands import app

    try:
        app(prog_name="two-warehouse")
    finally:
        gc.freeze()  # spares a last collection on the way out
