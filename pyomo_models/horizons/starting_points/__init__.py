"""Find good plans without a solver. IPOPT starts from them, and its answer must be no worse.

- `grid`: a shortest path on a grid of times, which is refined in rounds.
- `cycle_density`: estimates how long cycles are at each time, to space that grid.
- `shifted_path`: a shortest path whose times may leave the grid to meet active constraints.
- `whole_periods`: the best plan whose cycles start on period boundaries.
- `equal_cycles`: the best plan of equally long cycles, which every plan is compared with.
"""
