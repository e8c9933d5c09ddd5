"""Evaluate cycles numerically, phase by phase, once their decisions are given.

- `walk`: the entry point, which advances cycles through their phases.
- `events`: when a store empties, fills or peaks, under the linear demand of a single cycle.
- `crossings`: when a store reaches a level, under the piecewise demand of a horizon.
- `extremes`: the lowest and highest stock in each phase, and the margins to the stores' bounds.
"""
