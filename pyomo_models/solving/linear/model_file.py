"""A linear model as an LP or MPS file."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from pyomo_models.models.pyomo_log import quiet

ENDINGS = (".lp", ".mps")
_LONGEST_NAME = 200  # characters; the LP format allows 255, and Pyomo adds some


def model_file(model: Any, ending: str) -> bytes:
    """With the components' names, in the characters that both formats allow."""
    seen: Counter[str] = Counter()

    def label(component: Any) -> str:
        name = component.name.replace("[", "(").replace("]", ")").replace("'", "")
        name = re.sub(r"[^A-Za-z0-9()]", "_", name)[:_LONGEST_NAME]
        seen[name] += 1
        return name if seen[name] == 1 else f"{name}#{seen[name]}"

    with tempfile.TemporaryDirectory() as folder, quiet():
        import pyomo.environ  # noqa: F401  (registers the writers)

        path = Path(folder, f"model{ending}")
        try:
            model.write(str(path), io_options={"labeler": label})
        except (RuntimeError, ValueError) as error:
            raise ValueError(f"The model cannot be written as {ending}: {error}") from None
        return path.read_bytes()
