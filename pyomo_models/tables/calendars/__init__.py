"""Match the periods of another table, such as shutdowns or actual demand, to those of a forecast.

The forecast's periods form a time axis, on which period k runs from k to k + 1. To place a row is
to find the interval that the row covers on that axis. With `--start`, period 0 is the period that
it names, and the earlier periods (the history) lie below 0.

- `calendar`: `Calendar`, the forecast's periods as that axis.
- `rows`: `PlacedRows`, the intervals of a table's rows.
- `placement`: places a table, by way of `dated` or `undated`. Start reading here.
- `dated`: places rows by their dates, where both tables have dates.
- `undated`: places rows by their labels or positions, in all other cases.
- `ranges`: places periods that an option names, as in `--closed 2027-W30..2027-W31`.
- `start`: finds the period that `--start` names, and reads a forecast from there.
- `amounts`: turns placed rows into a value for each period.
"""
