"""Solve a table of scenarios, on any number of cores. Start reading at `table`.

- `table`: takes a table of scenarios, and returns a table of results.
- `chunks`: splits the rows into chunks, and solves each here or in another process.
- `workers`: provides a pool of processes that stops cleanly on Ctrl-C.
- `extended`: solves rows whose models the user's `extend` function changes.
- `unused_columns`: warns of a column, such as `shelf_life`, that nothing applied.
- `outlook`: pairs each scenario with its horizon, forecast and opening stock, for plans over time.
- `product_names`: names a schedule's products by a column such as `SKU`.
"""
