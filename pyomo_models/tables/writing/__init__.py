"""Tables and templates as files.

`writers` has a function for each format, `template` writes a starter file, and `destination` makes
sure that a file is replaced only by a whole one.
"""
