"""The global minimum over one variable, for many rows at once."""
