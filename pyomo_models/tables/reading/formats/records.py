"""Read JSON and TOML as a table, by way of a record (a dict) for each scenario.

A document can hold its scenarios in several shapes. Each `_take_` function looks for one shape at
the document's top level, removes what it finds, and returns the records. The keys that remain are
`shared`: they hold for every scenario, so that no key is lost.
"""

import contextlib
import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from pyomo_models.parameters import REQUIRED
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.headers import SCENARIO, match, near_miss, strict_match, unit_in
from pyomo_models.tables.reading.raw_table import RawTable, refuse_too_many, refuse_too_sparse

# The top-level keys under which a document may list its scenarios.
_SCENARIO_LIST_KEYS = ("scenarios", "scenario")
# The top-level keys under which a document may give default values for all its scenarios.
_SHARED_SECTION_KEYS = ("defaults", "parameters", "options")
# The advice in an error about a document whose shape is not understood.
_SHAPE_ADVICE = "give one object of parameters, a list of them, or such objects by scenario name"
# The maximum depth of nesting in a document. The limit is far below Python's recursion limit.
_MAX_NESTING = 30
# A nested object that holds a parameter, such as "costs": {"S": 1000}, is merged into its scenario.
# This is the maximum number of further levels that are searched for a parameter.
_MAX_SECTION_DEPTH = 3
# The types of parsed JSON or TOML values that can contain other values.
_CONTAINER_TYPES = {dict, list}
# A JSON escape for half of a surrogate pair. Such a half by itself could not be written as UTF-8.
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def parse_json(text: str) -> Any:
    """Return the parsed JSON document, or a list of documents if the text is JSON Lines."""
    try:
        return _parse_unless_too_deep(_parse_json, text)
    except json.JSONDecodeError as error:
        with contextlib.suppress(json.JSONDecodeError):
            return [
                _parse_unless_too_deep(_parse_json, line)
                for line in text.split("\n")
                if line.strip()
            ]
        raise InputError(f"it is not valid JSON: {error}") from None


def parse_toml(text: str) -> Any:
    """Return the parsed TOML document. Raise InputError if the text is not valid TOML."""
    try:
        return _parse_unless_too_deep(tomllib.loads, text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}") from None


def _parse_unless_too_deep(parse: Callable[[str], Any], text: str) -> Any:
    """Return `parse(text)`. Raise InputError if the document is nested too deeply.

    `parse` takes a text and returns nested dicts and lists, as `tomllib.loads` does.
    """
    with contextlib.suppress(RecursionError):
        document = parse(text)
        level = [document]
        for _ in range(_MAX_NESTING):
            nested = (each for each in level if type(each) in _CONTAINER_TYPES)
            contents = (each.values() if type(each) is dict else each for each in nested)
            deeper = (values for values in contents if _CONTAINER_TYPES & set(map(type, values)))
            level = [value for values in deeper for value in values]
            if not level:
                return document
    raise InputError(f"it is nested too deeply: {_SHAPE_ADVICE}")


def _parse_json(text: str) -> Any:
    """Parse one JSON document, refusing repeated keys and replacing unpaired surrogates."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"one object has the key {key!r} twice")
        return record

    document = json.loads(text, object_pairs_hook=without_repeats)
    if _SURROGATE.search(text):
        return json.loads(json.dumps(document, ensure_ascii=False).encode(errors="replace"))
    return document


def _is_scenario(item: Any, depth: int = 0) -> bool:
    """Return whether `item` is a dict that sets a parameter, even a misspelled one: {"P": 3000}.

    Nested dicts are searched too, down to `depth` further levels.
    """
    if not isinstance(item, dict):
        return False
    for key, value in item.items():
        if isinstance(value, dict):
            if depth > 0 and _is_scenario(value, depth - 1):
                return True
        elif not isinstance(value, list) and (match(key) or near_miss(key)):
            return True
    return False


def _records(document: Any) -> list[Any]:
    """Return a record for each scenario in a document, with the document's defaults filled in.

    A record is a dict of one scenario's parameters. A parameter outside the scenarios is a default
    for every scenario: {"S": 9, "scenarios": [{"P": 5}]} gives [{"S": 9, "P": 5}].
    """
    if isinstance(document, list):
        return document
    if not isinstance(document, dict):
        raise InputError(f"it holds no scenarios: {_SHAPE_ADVICE}")
    shared = dict(document)
    guide = shared.get("guide")
    if isinstance(guide, list) and all(isinstance(each, str) for each in guide):
        del shared["guide"]  # a JSON template has its instructions under this key
    for key in _keys_like(shared, _SHARED_SECTION_KEYS, dict):
        section = shared.pop(key)
        shared = _with_defaults(section, shared)
    records = _take_frame(shared) or _take_container(shared)
    records = records or _take_lists(shared) or _take_tables(shared)
    if not records or not shared:
        return records or [shared]
    defaults = _flat(shared)
    return [_with_defaults(_flat(r), defaults) if isinstance(r, dict) else r for r in records]


def _keys_like(shared: dict[str, Any], names: tuple[str, ...], kind: Any) -> list[str]:
    """Return the keys of the dict `shared` that match one of the `names`.

    Upper and lower case are ignored. A key counts only if its value has the type `kind`.
    """
    return [key for key in shared if key.lower() in names and isinstance(shared[key], kind)]


def _take_frame(shared: dict[str, Any]) -> list[Any]:
    """Remove a table in one of pandas' JSON formats from `shared`, and return its records.

    `shared` is the document's top-level object. One format is {"columns": ["P", "R"], "data":
    [[3000, 1000]]}. The other format has a list or an object for each column, as in {"P": [3000],
    "R": [1000]}. Both examples give the records [{"P": 3000, "R": 1000}].
    """
    if not (isinstance(shared.get("columns"), list) and isinstance(shared.get("data"), list)):
        return _take_columns(shared)
    names, rows = list(map(str, shared.pop("columns"))), shared.pop("data")
    widest = max((len(row) for row in rows if isinstance(row, list)), default=0)
    names += [f"column {i + 1}" for i in range(len(names), widest)]
    records = [dict(zip(names, r, strict=False)) if isinstance(r, list) else r for r in rows]
    if isinstance(shared.get("index"), list) and len(shared["index"]) == len(rows):
        return _labelled(shared.pop("index"), records)
    return records


def _take_columns(shared: dict[str, Any]) -> list[Any]:
    """Remove a table that is stored by column from `shared`, and return its records.

    `shared` is the document's top-level object. The format is {"P": [3000, 4000], ...} or {"P":
    {"low": 3000, "high": 4000}, ...}. Each example gives two records (dicts), the first with P =
    3000. Return an empty list if the document has another format.
    """
    nested = [key for key, value in shared.items() if isinstance(value, dict | list)]
    named = [key for key in nested if match(key)]
    # A key such as "a" or "b" may be a parameter's symbol or a scenario's name. Take the keys as
    # columns only if the number of keys that match a parameter is at least half the number of
    # required parameters, or if at least two matching keys have values that do not look like
    # scenarios.
    if len(named) < len(REQUIRED) // 2 and sum(not _is_scenario(shared[key]) for key in named) < 2:
        return []
    columns = {}
    for key in nested:
        column = shared.pop(key)
        columns[key] = column if isinstance(column, dict) else dict(enumerate(column))
    labels = list(dict.fromkeys(label for column in columns.values() for label in column))
    refuse_too_sparse(len(labels) * len(columns), sum(map(len, columns.values())))
    records = [{key: column.get(label) for key, column in columns.items()} for label in labels]
    return _labelled(labels, records)


def _labelled(labels: list[Any], records: list[Any]) -> list[Any]:
    """Return the records, with each label added as the scenario name of its record.

    Labels that only count the records, as 0, 1, 2, ..., are not added. A record that has a name
    already gets its label under the key "label".
    """
    if list(map(str, labels)) == list(map(str, range(len(labels)))):
        return records
    labelled = []
    for label, record in zip(labels, records, strict=True):
        if isinstance(record, dict):
            record = {"label" if SCENARIO in map(match, record) else SCENARIO: label} | record
        labelled.append(record)
    return labelled


def _take_container(shared: dict[str, Any]) -> list[Any]:
    """Remove the key "scenarios" from `shared`, and return its records.

    `shared` is the document's top-level object. Its other lists of scenarios, and its nested
    objects that have every required parameter, are removed and returned too.
    """
    if not (keys := _keys_like(shared, _SCENARIO_LIST_KEYS, dict | list)):
        return []
    container = shared.pop(keys[0])
    if isinstance(container, dict) and all(isinstance(each, dict) for each in container.values()):
        container = _labelled(list(container), list(container.values()))
    elif isinstance(container, dict):
        container = _records(container)
    return [*container, *_take_lists(shared), *_take_tables(shared, only_whole=True)]


def _take_lists(shared: dict[str, Any]) -> list[Any]:
    """Remove each list of scenarios from `shared`, under any key, and return the records.

    `shared` is the document's top-level object. For example, {"plants": [{"P": 3000}, {"P": 4000}]}
    gives the records [{"P": 3000}, {"P": 4000}].
    """
    lists = (key for key, value in shared.items() if isinstance(value, list))
    keys = [key for key in lists if any(_is_scenario(item, depth=1) for item in shared[key])]
    return [item for key in keys for item in shared.pop(key)]


def _take_tables(shared: dict[str, Any], only_whole: bool = False) -> list[Any]:
    """Remove the nested objects that are scenarios from `shared`, and return these objects.

    `shared` is the document's top-level object. TOML's tables [low] and [high] are two scenarios,
    but [rates] and [costs] are parts of one scenario. The objects count as scenarios if any of
    them, with the top-level keys, has every required parameter, or if two objects set the same
    parameter. With `only_whole`, just the objects that have every required parameter are taken.
    """
    tables = {key: value for key, value in shared.items() if value == {} or _is_scenario(value, 1)}
    given = {key: set(map(match, _flat(table))) - {None} for key, table in tables.items()}
    common = {match(key) for key in shared if key not in tables}
    if only_whole:
        tables = {key: table for key, table in tables.items() if given[key] >= set(REQUIRED)}
    else:
        one_is_whole = any(names | common >= set(REQUIRED) for names in given.values())
        counts = Counter(name for names in given.values() for name in names - common)
        they_overlap = any(count > 1 for count in counts.values())
        if SCENARIO in common or not (one_is_whole or they_overlap):
            return []
        if common >= set(REQUIRED):
            warn(f"Read each table as a scenario of its own: {', '.join(tables)[:200]}.")
    return _labelled(list(tables), [shared.pop(key) for key in tables])


def _entries(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield a record's (key, value) pairs, with its nested parameters flattened.

    For example, {"P": 3000, "costs": {"S": 1000}} yields ("P", 3000) and ("S", 1000).
    """
    for key, value in record.items():
        if type(value) is dict and _is_scenario(value, _MAX_SECTION_DEPTH):
            yield from _entries(value)
        else:
            yield key, value


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Return a record with its nested objects of parameters merged into its top level.

    A key that occurs again gets a trailing underscore, so that neither value is lost.
    """
    if dict not in set(map(type, record.values())):
        return record
    flat: dict[str, Any] = {}
    for key, value in _entries(record):
        while key in flat:
            key += "_"
        flat[key] = value
    return flat


def _with_defaults(record: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Return the record, with default values for the keys that the record lacks.

    A key of `defaults` is not added if the record has that key in another spelling.
    """
    given = {match(key) or key for key in record}
    lacking = {key: value for key, value in defaults.items() if (match(key) or key) not in given}
    return lacking | record


def _take_units(document: Any) -> dict[str | None, str]:
    """Remove the entry "units" from a document; return a dict from parameter name to unit.

    An example of the entry is "units": {"P": "units/day"}. The dict is empty if the document has no
    such entry.
    """
    units = document.get("units") if isinstance(document, dict) else None
    if isinstance(units, dict) and all(match(key) and isinstance(units[key], str) for key in units):
        return {match(key): unit for key, unit in document.pop("units").items()}
    return {}


def record_table(document: Any) -> RawTable:
    """Return a parsed JSON or TOML document as a raw table, with a column for each key."""
    units = _take_units(document)
    records = _records(document)
    refuse_too_many(len(records))
    value_count = sum(len(each) for each in records if isinstance(each, dict))
    headers: dict[str, str] = {}  # a parameter keeps its first spelling
    columns: dict[str, list[Any]] = {}
    names: dict[str, str] = {}  # caches the column's name for each key, since matching is slow
    faults = {}
    for row, record in enumerate(records):
        if not isinstance(record, dict):
            faults[row] = f"is {str(record)[:40]}, but must be an object of parameters"
            continue
        seen: dict[str, str] = {}
        for key, value in _flat(record).items():
            name = names.get(key) or names.setdefault(key, strict_match(key) or key)
            if seen.setdefault(name, key) != key:
                faults[row] = f"has both {seen[name]!r} and {key!r}, which are the same parameter"
            if name not in columns:
                refuse_too_sparse(len(records) * len(columns), value_count)
                headers[name] = key
                columns[name] = [None] * len(records)
            elif key != headers[name] and unit_in(key) != unit_in(headers[name]):
                faults[row] = f"has {key!r}, whose unit is not that of {headers[name]!r}"
            columns[name][row] = value
    table = RawTable([*headers.values()], [*columns.values()], lambda row, _: f"record {row + 1}")
    table.faults = faults
    table.units = {i: units[name] for i, name in enumerate(columns) if name in units}
    return table
