"""Many rows, on any number of cores.

Start at `table`, which takes scenarios in and gives results out. It calls `chunks`, which shares
the rows among the processes of `workers`. `extended` solves rows with the user's function applied
to a row's model. For plans over time, `outlook` pairs each scenario with its forecast and its
opening stock.
"""
