"""Write tables and starter files.

- `writers` has a function for each file format.
- `formats` tells a file's format from its name.
- `printable` writes a workbook for people to read and print, with the `number_formats`.
- `template` writes the starter file of the command `template`.
- `destination` checks an output path early, and replaces the file atomically.
"""
