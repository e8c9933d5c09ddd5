"""What a plant's lines make in each period, for all its products.

Start at `model`, which is docs/schedules.md in Pyomo. `plan` takes it from files to an answer:

1. `inputs` reads a `plant`, with its products' `columns` and its lines' `availability`.
2. `blocks` builds the model, alone or inside a larger one.
3. `finder` runs a solver. For HiGHS, `search` adds the `tightening` and a first schedule, `start`.
4. `solve` checks the answer, or asks `diagnosis` why there is none.
5. `schedule` holds the result, and `words` tells it.

`uncertain` adds service levels and the simulation.
"""
