"""Analyse the single-cycle model with many solves or evaluations.

- `sensitivity`: varies one parameter at a time, and solves again.
- `break_even`: finds the parameter value at which one policy overtakes the other.
- `reproduction`: solves the paper's example and tables, and compares with the printed values.
- `curves`: computes the numbers behind the charts of one cycle.
"""
