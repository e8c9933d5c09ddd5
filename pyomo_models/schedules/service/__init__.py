"""Step 4: service levels and the simulation."""
