"""The equations of a cycle, written once for floats, NumPy arrays and Pyomo expressions.

The files, in reading order:

- `rates`: rates derived from the parameters, such as P - x.
- `stock`: the closed-form solution of the stock equation over one phase.
- `phases`: the policies as tables of phases, with the rule that ends each phase.
- `cycle`: a cycle that advances through its phases and adds up its cost.
- `demand`: the piecewise demand of a horizon, and a cycle under that demand.
- `relation`: a constraint in a form that Pyomo can declare and NumPy can check.
- `relations`: the constraints that link a cycle's variables.
- `stores`: the constraints that keep stock between 0 and the capacity.
- `block`: a cycle declared as Pyomo components.
- `terms`: named subexpressions, which keep `pprint` readable.
- `goal`: the user's objective and limits, as expression trees.
- `limit_text`: the parser for limits that are given as text.
"""
