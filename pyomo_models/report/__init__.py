"""What people see: charts, the HTML page, and studies in words.

`summaries` puts results into sentences and short tables, which the terminal prints too, as it does
the `forecasts_read`. `charts` and `horizon_charts` draw them, with what they share in `drawing` and
the numbers of `stock_curves`. `page` fills `page.html` with both.
"""
