"""The Pyomo objects that users hold.

Start at `blocks`, which has `build_model` and `CycleBlock`; `start_values` starts and scales them.
`contents` reads what a cycle holds now, and `additions` what the user added, judged against the
sizes in `magnitudes`. `block_solution` turns a solved block into a `Solution`. `printing` and
`pyomo_log` keep what Pyomo prints readable.
"""
