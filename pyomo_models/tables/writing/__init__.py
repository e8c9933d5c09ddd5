"""Write tables and starter files.

- `writers` has a function for each file format.
- `template` writes the starter file of the command `template`.
- `destination` checks an output path early, and replaces the file atomically.
"""
