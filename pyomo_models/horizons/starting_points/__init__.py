"""The schedules that IPOPT starts from, and has to match.

`grid` searches times that are spaced by the `natural_lengths` of cycles, with `tight_paths` where
requirements bind. `whole_periods` searches the boundaries alone, and `equal_cycles` is the rival
that every plan is compared with.
"""
