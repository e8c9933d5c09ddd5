"""Read a file or a DataFrame as scenarios. Start at `pipeline`, which runs the steps below.

- `sources`: reads the bytes, and tells their format from the content.
- `formats`: turns each file format into a grid of cells, or directly into a raw table.
- `grid`: holds a grid of cells, and tracks which cells have been used.
- `layouts`: finds the table in a grid, among titles and notes.
- `surroundings`: recognises the titles, units, notes and totals around a table.
- `raw_table`: holds a table's headers and its unparsed cells.
- `earlier_results`: drops the answers from a results file, so that it can be solved again.
- `headers`: decides which parameter each header names.
- `schedule_columns`: defines the optional columns of a schedule, and recognises their headers.
- `look_alikes`: finds the schedule column that another heading probably means.
- `unit_text`: parses a unit, such as "$/unit/yr".
- `durations`: recognises working time, such as "120h".
- `values`: reads the cells as numbers.
- `conversion`: converts the columns to one unit of time.
- `settings`: applies `--set`.
- `scenarios`: holds the result, with the reason why each invalid row is invalid.
- `watched_row`: records which columns the user's `extend` function reads.

`long_table` reads other tables with a row for each record, such as costs by period.

Throughout, a `mark` is a decimal mark, "." or ",". A `fault` is the end of a sentence that says
what is wrong with a cell or a row, such as "is below 0".
"""
