"""The `two-warehouse` command: arguments and printing, no logic.

Start at `commands`, whose `options` become a `request`, with any `user_function`. A table goes to
`output`, or for people to `display` and `paper`, which print through `terminal`. `guard` turns
mistakes into exit codes. The steps of the command `schedule` have a file of that name.
"""

import gc


def main() -> None:
    gc.set_threshold(100_000)  # imports and big files make many objects, and next to no garbage
    from pyomo_models.cli.commands import app

    try:
        app(prog_name="two-warehouse")
    finally:
        gc.freeze()  # spares a last collection on the way out
