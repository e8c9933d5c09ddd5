"""Demand that will differ from its forecast: docs/service.md.

1. `given` reads the service levels and the forecast's errors.
2. `stretches` adds the safety stock that each gap between two lots needs to the model.
3. A `playbook` is a solved schedule as arrays, and `replay` follows it through many runs of demand.
4. `promise` simulates, and keeps line time and stock in reserve until the levels are reached.
5. `simulation` sums the runs up for users, with their own demand from `samples` if they have any.
"""
