"""Step 1: reading files and arguments into a `Plant`.

- `plant` has the result: the products, their lines and the periods.
- `options` holds what the user gave besides the products and the forecast.
- `reading` puts a plant together, and refuses one that cannot be scheduled.
- `workbook` finds the tables in the sheets of one workbook.
- `trend` cuts the demand a + b*t into periods, where there is no forecast.
- `columns` reads a product's optional columns.
- `working_time` puts the lines' open time and overtime together. `availability` reads either one,
  with `time_tables` to open a table of it and `hours` to convert it to shares.
- `costs` reads the costs by period, with `long_tables` to match its rows to products and periods.
- `rules` reads the shared space and the conventions, and finds what contradicts a rule.
- `stock` and `firm` read the batches and the firm lots. `product_rows` finds their products and
  quantities, `measures` converts their units, and `row_times` places their dates.
- `previous` applies an earlier schedule. The `previous_...` modules open it, match its periods and
  products, allow for a spreadsheet's rounding, and find the runs that carry over.
- `uncertainty` reads service targets and forecast errors, and `samples` the demand to simulate.
- `amounts` matches a table of amounts to the products and periods, for `uncertainty` and `samples`.
"""
