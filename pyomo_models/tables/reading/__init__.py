"""From a file or a DataFrame to scenarios. `pipeline` runs these steps:

1. bytes: `sources` reads them, and tells their format from the content.
2. grid: one of the `formats` gives a `grid` of cells.
3. layout: one of the `layouts` finds the `raw_table` in it. JSON, TOML and DataFrames are one
   already. Its `surroundings` are set aside, and `earlier_results` drops the answers from
   a results file.
4. headers: `headers` says which parameter each column is, and `unit_text` reads its unit.
5. values: `values` reads those columns as numbers, and `conversion` brings them to one unit.
6. scenarios: `scenarios` holds the rows, with what is wrong in each.

A `mark` is a decimal mark, "." or ",". A `fault` is the end of a sentence that says what is wrong.
"""
