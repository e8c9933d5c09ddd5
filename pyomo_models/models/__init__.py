"""The Pyomo models and blocks that users hold, and the code that inspects them.

- `blocks`: `build_model` and `CycleBlock`. Start reading here.
- `block_base`: the base class that `CycleBlock` shares with `ScheduleBlock`.
- `start_values`: start values and scale factors for a cycle's variables.
- `extension`: calls the user's `extend` function on a model.
- `contents`: finds a model's cycles, and reads their current parameters and values.
- `additions`: finds the constraints, bounds and redefinitions that the user added.
- `magnitudes`: evaluates an expression, and estimates its order of magnitude.
- `dependence`: finds the cycles and variables that an expression depends on.
- `goals`: translates the user's objective and limits into a `Goal` for the scan, and back.
- `loading`: loads a plan into a model, as a solver would.
- `block_solution`: reads a Solution from a solved block.
- `printing`: a readable `pprint`.
- `pyomo_log`: silences Pyomo's log.

In this package, a cycle is a Pyomo block with a `_blueprint`, which records how the block was
built. An override is a parameter of a cycle that the user replaced by a variable or an expression
of the parent model.
"""
