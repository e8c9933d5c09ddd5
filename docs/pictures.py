"""Draws the manual's pictures. Run it from the top folder: python docs/pictures.py"""

from matplotlib.figure import Figure

from pyomo_models import PAPER_EXAMPLE, plan_horizon, plot_horizon_stock, plot_stock, solve

ICE_CREAM = {"P": 45_000, "R": 25_000, "x": 2700, "alpha": 0.015, "S": 3500}
ICE_CREAM |= {"c_P": 1.1, "c_R": 0.4, "c_D": 0.2, "h1": 0.09, "h2": 0.16}
ICE_CREAM |= {"ow_capacity": 15_000, "overflow": True, "ow_covers_rework": True}

PICTURES: dict[str, Figure] = {
    "stock": plot_stock(solve(PAPER_EXAMPLE)),
    "year": plot_horizon_stock(plan_horizon(ICE_CREAM, forecast="data/forecast.csv")),
}
for name, figure in PICTURES.items():
    figure.savefig(f"docs/{name}.png", dpi=90)
