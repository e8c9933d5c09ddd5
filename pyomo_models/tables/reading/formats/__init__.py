"""Turn the bytes of each supported file format into a grid of cells, or into a raw table.

- `encodings`: decodes bytes as text.
- `delimited`: splits CSV, TSV and similar text into cells.
- `records`: reads JSON and TOML.
- `workbooks`: reads xlsx, xls and ods, with the library calamine.
- `xlsx_cells`: restores what calamine drops from xlsx cells, such as errors and percent formats.
"""
