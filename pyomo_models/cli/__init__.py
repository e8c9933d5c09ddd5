"""The `two-warehouse` command: arguments and printing, no logic."""


def main() -> None:
    from pyomo_models.cli.commands import app

    app(prog_name="two-warehouse")
