"""Step 4: service levels and the simulation, as docs/service.md describes them.

- `solved` copies a solved schedule from its model into arrays.
- `replay` follows such a schedule through many replications of demand, which come from `draws`.
  `lots` adjusts each line's lots, and `inventory` moves each product's stock.
- `replications` says how many are needed, and how near its target a simulated level must be.
- `evaluation` simulates a candidate schedule, and finds the stock that each missed target lacks.
- `repair` adds stock and free line time until the simulation reaches every target.
"""
