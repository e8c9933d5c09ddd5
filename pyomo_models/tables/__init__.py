"""Read the user's tables and write tables of results. Nothing here depends on a solver.

- `reading`: reads a file or a DataFrame as scenarios.
- `forecasts`: reads demand by period.
- `calendars`: matches other tables, such as a line's open times, to a forecast's periods.
- `writing`: writes results and templates.
- `cells`: parses numbers and flags as people type them.
- `formulas`: keeps text in a CSV file from running as a spreadsheet formula.
- `errors`: reports errors, warnings and notes about a table.
"""
