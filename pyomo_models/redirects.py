"""The old names of modules and classes, which pickles from earlier releases still use.

A pickle names the module of each class. When such a class moves or is renamed, add it here.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# By old module, within this package: the module that now has its classes.
MOVED_MODULES = {
    "optimise.blocks": "models.blocks",
    "optimise.solution": "results.solution",
    "schedules.plant": "schedules.inputs.plant",
    "schedules.schedule": "schedules.results.schedule",
    "schedules.uncertain.playbook": "schedules.service.solved",
    "schedules.uncertain.simulation": "schedules.results.simulation",
    "studies.horizon": "horizons.horizon_plan",
    "studies.horizon.horizon_plan": "horizons.horizon_plan",
}
RENAMED_CLASSES = {"Planned": "SolvedProduct", "Playbook": "SolvedPlant"}


class _OldModules:
    """An import hook that stands in for each moved module, and for a package that held one."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim an old name. Python asks only after it has found no such file."""
        package, _, name = fullname.partition(".")
        is_old = any(f"{old}.".startswith(f"{name}.") for old in MOVED_MODULES)
        if package != __package__ or not is_old:
            return None
        return ModuleSpec(fullname, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to create an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Make the old module look its attributes up in the new one."""
        if moved_to := MOVED_MODULES.get(module.__name__.partition(".")[2]):
            new = import_module(f"{__package__}.{moved_to}")

            def look_up(name: str) -> Any:
                return getattr(new, RENAMED_CLASSES.get(name, name))

            vars(module)["__getattr__"] = look_up


def install() -> None:
    """Let `import`, and so `pickle`, find the old names."""
    sys.meta_path.append(_OldModules())
