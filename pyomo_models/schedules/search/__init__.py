"""Step 3: solving the MILP."""
