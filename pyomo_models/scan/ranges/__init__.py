"""The ranges of the two decisions, and the grids that a search of them starts from.

`stocking` is for how long to produce, and `waits` for how long to keep demand waiting first. Both
take their scale from the `estimates`. Each maps its decision to a coordinate that starts at 0 and
grows about as its logarithm does. That coordinate is the variable of the line search.
"""
