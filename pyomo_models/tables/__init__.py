"""Files in (`reading`) and files out (`writing`). Nothing here knows a solver.

Both sides use `cells` for numbers as people type them, `formulas` to keep text from running in a
spreadsheet, and `errors`.
"""
