"""What people see: charts, the HTML page, and studies in words.

`summaries` puts results into sentences and short tables, which the terminal prints too. `charts`
draws them, and `page` fills `page.html` with both.
"""
