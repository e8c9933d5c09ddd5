"""The `two-warehouse` command, which parses arguments, calls the lower layers and prints.

- `commands` declares the commands. Start reading there.
- `options` declares the command-line options.
- `request` turns the options into scenarios, a solution method and an output.
- `user_function` loads the Python function that `--extend` names.
- `cycles` has the steps of the commands `solve`, `plan` and `report`.
- `schedule` has the steps of the command `schedule`.
- `output` writes the results as a table file, a workbook or a page, and sets the exit code.
- `display` prints the summaries of `solve`, `plan` and `sensitivity`.
- `schedule_display` prints the summary of `schedule`.
- `paper` prints the comparison that `reproduce` makes with the paper.
- `terminal` prints wrapped text and tables.
- `guard` prints warnings and notes, and turns errors into messages and exit codes.
"""

import gc


def main() -> None:
    """Run the command with the arguments in `sys.argv`, and exit with its exit code."""
    # Collect garbage rarely: imports and large files create many objects, but almost no garbage.
    gc.set_threshold(100_000)
    from pyomo_models.cli.commands import app

    try:
        app(prog_name="two-warehouse")
    finally:
        gc.freeze()  # Python then skips its final garbage collection, and exits sooner.
