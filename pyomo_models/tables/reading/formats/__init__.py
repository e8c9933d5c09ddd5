"""A module for each family of file formats.

`encodings` makes text of bytes, for `delimited` (CSV, TSV) and `records` (JSON, TOML). `workbooks`
reads xlsx, xls and ods, and `xlsx_cells` adds what its library leaves out.
"""
