"""Step 5: what the user gets."""
