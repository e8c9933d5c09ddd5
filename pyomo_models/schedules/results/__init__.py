"""Step 5: what the user gets.

- `schedule` is the result of a solve, and `tables` reads its tables from the model.
- `breakdowns` has its cost by part, and the room that it takes in each warehouse.
- `runs` is the run list. `sequencing` orders the runs, and `peaks` finds where they overfill.
- `changes` compares a schedule with the previous one, whose cost `previous_costs` splits by part.
- `shortfalls` says what gives way under best effort.
- `service_levels` adds the simulated service levels to a schedule.
- `simulation` is the result of `simulate`.
- `wording` and `service_wording` put these into sentences and small tables for people.
- `export` joins them with the user's own columns, for a results file.
- `workbook` lays out the sheets of a results workbook, among them the `inputs_used`.
"""
