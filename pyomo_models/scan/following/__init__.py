"""Following cycles in numbers, given their decisions.

Start at `walk`, which takes them through their phases. When a store reaches a level comes from
`events` for a single cycle, and from `crossings` under the demand of a horizon. `extremes` then
finds how low and how high each store got.
"""
