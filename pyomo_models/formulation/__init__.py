"""The mathematics, written once over floats, NumPy arrays or Pyomo expressions.

Read it in this order: `stock` over one phase; the table of `phases`; the `cycle` that walks that
table and adds up its cost; the `relations` between its variables; and the Pyomo `block` that
declares them, with `terms` that print by name. The user's limits and objective are a `goal`, which
`limit_text` reads from text.
"""
