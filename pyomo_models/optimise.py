"""The module names in pickles from release 16baf24. Only `pickle` imports this."""

import sys

from pyomo_models.models import blocks
from pyomo_models.results import solution

sys.modules[f"{__name__}.blocks"] = blocks
sys.modules[f"{__name__}.solution"] = solution
