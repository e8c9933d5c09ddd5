"""Matching the periods of any table to those of a forecast.

A `calendar` is the forecast's periods as an axis of time, on which period k runs from k to k + 1.
`placement` puts the rows of another table on that axis: by their dates (`dated`) where both have
dates, and otherwise by their labels (`undated`). `ranges` does the same for periods that are named
on the command line. `amounts` then turns placed rows into a value for each period.
"""
