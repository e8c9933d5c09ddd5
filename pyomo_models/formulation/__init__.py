"""The mathematics, written once over floats, NumPy arrays or Pyomo expressions.

Read it in this order: `stock` over one phase; the table of `phases`, with their rules; the `cycle`
that goes through them and adds up its cost, or one under the `demand` of a horizon; the `relations`
between its variables, and those that keep stock within its `stores`; and the Pyomo `block` that
declares them, with `terms` that print by name. The user's limits and objective are a `goal`, which
`limit_text` reads from text.
"""
