"""Step 1: files and arguments as a `Plant`."""
