"""Read demand forecasts, in any usual layout, from files and from Python objects.

Start reading at `catalogue`. The steps are, in order:

- `catalogue`: opens a source, runs the other steps, and gives each scenario its forecast.
- `frames`: turns a list, a dict or a pandas object into a grid of cells.
- `multiindex`: flattens the multi-row headings of sktime.
- `shapes`: finds the table in the grid, without titles, notes and totals.
- `transposed`: transposes a table whose periods run across the top.
- `roles`: decides which columns hold the products, the periods and the quantities.
- `periods`: orders the period labels, and finds their length and any gap.
- `quantities`: reads the numbers, and converts them to the scenario's unit of time.
- `forecast`: `Forecast`, the result for one product.

The steps share these modules:

- `columns`: `Column`, which classifies a column by its cells.
- `headings`: classifies a column by its heading.
- `vocabulary`: the words of headings in other languages than English.
- `labels`: parses one period label.
- `dates`: computes the calendar dates on which periods start and end.
- `spreads`: reads the forecast's error from standard deviations or prediction intervals.
- `multiples`: reads columns that state a unit, and detects multiples such as thousands.
- `messages`: gives each warning once for a file.
"""
