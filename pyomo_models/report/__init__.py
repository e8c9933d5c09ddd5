"""Presentation of results: charts, HTML pages, and summaries in words.

- `summaries` puts results into sentences and short tables, for the pages and the terminal.
- `forecasts_read` says which demand data were read, for the pages and the terminal.
- `stock_curves` tabulates the stock against time.
- `drawing` has the colours, axes and legends that the charts share.
- `charts` draws a single cycle, its costs and its sensitivity.
- `horizon_charts` draws a plan over a horizon.
- `page` fills `page.html`, the page of `solve`, `plan` and `report`.
- `schedule_file` writes a schedule's results in any format, for `-o` and `Schedule.save`.
- `earlier_output` keeps a copy of earlier results when there is no schedule to replace them.
- `schedule_page` fills `schedule.html`, the page of `schedule`.
- `schedule_charts`, `time_line` and `schedule_tables` make that page's charts and lists.
- `templates` renders the Jinja templates, and embeds charts in them.

Both pages extend `base.html`, and share `style.css`, `tables.html` and `input_read.html`.
"""
