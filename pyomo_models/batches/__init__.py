"""Many rows, on any number of cores.

Start at `table`, which takes scenarios in and gives results out. It calls `chunks`, which shares
the rows among the processes of `workers`. `extension` applies the user's function to a row's model.
"""
