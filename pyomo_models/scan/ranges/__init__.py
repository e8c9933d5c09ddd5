"""The ranges of the decisions."""
