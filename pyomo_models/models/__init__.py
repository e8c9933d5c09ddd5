"""The Pyomo objects that users hold.

Start at `blocks`, which has `build_model` and `CycleBlock`; `start_values` starts and scales them,
and `extension` applies the user's function. `contents` reads what a cycle holds now, and
`additions` what the user added, judged by `magnitudes` and `dependence`; `goals` turns that into a
goal for the scan. `loading` puts a plan on a block, and `block_solution` reads one off it.
`printing` and `pyomo_log` keep what Pyomo prints readable.

A cycle is a block with a `_blueprint`, the record of how it was built. An override is a parameter
of a cycle that the user gave as an expression of their own model, its parent.
"""
