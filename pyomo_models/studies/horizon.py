"""The module names in pickles from releases 16baf24 and dc7136d. Only `pickle` imports this."""

import sys

from pyomo_models.horizons import horizon_plan

HorizonPlan = horizon_plan.HorizonPlan
sys.modules[f"{__name__}.horizon_plan"] = horizon_plan
