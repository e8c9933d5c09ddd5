"""JSON and TOML as a table. A key that gives no scenario holds for them all, so none is lost."""

import contextlib
import itertools
import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any

from pyomo_models.parameters import REQUIRED
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.headers import SCENARIO, match, near_miss, strict_match, unit_in
from pyomo_models.tables.reading.raw_table import RawTable, refuse_too_many, refuse_too_sparse

_CONTAINERS = ("scenarios", "scenario")
_SECTIONS = ("defaults", "parameters", "options")
_SHAPES = "give one object of parameters, a list of them, or such objects by scenario name"
_DEEPEST = 30


def parse_json(text: str) -> Any:
    """A document, or a list of them from JSON Lines."""
    try:
        return _shallow(_parse_json, text)
    except json.JSONDecodeError as error:
        with contextlib.suppress(json.JSONDecodeError):
            return [_shallow(_parse_json, line) for line in text.split("\n") if line.strip()]
        raise InputError(f"it is not valid JSON: {error}") from None


def parse_toml(text: str) -> Any:
    try:
        return _shallow(tomllib.loads, text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}") from None


def _shallow(parse: Any, text: str) -> Any:
    with contextlib.suppress(RecursionError):
        level = [document := parse(text)]
        for _ in range(_DEEPEST):
            inner = (
                each.values() if type(each) is dict else each
                for each in level
                if type(each) in (dict, list)
            )
            if not (
                level := [
                    each
                    for values in inner
                    if {dict, list} & set(map(type, values))
                    for each in values
                ]
            ):
                return document
    raise InputError(f"it is nested too deeply: {_SHAPES}")


def _parse_json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"one object has the key {key!r} twice")
        return record

    document = json.loads(text, object_pairs_hook=without_repeats)
    if re.search(
        r"\\u[dD][89a-fA-F]", text
    ):  # half of a pair is no character, and cannot be written
        return json.loads(json.dumps(document, ensure_ascii=False).encode(errors="replace"))
    return document


def _is_scenario(item: Any, depth: int = 0) -> bool:
    """Whether it sets a parameter, or has a section within `depth` that does."""
    return isinstance(item, dict) and any(
        _is_scenario(value, depth - 1) and depth > 0
        if isinstance(value, dict)
        else not isinstance(value, list) and bool(match(key) or near_miss(key))
        for key, value in item.items()
    )


def _records(document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    if not isinstance(document, dict):
        raise InputError(f"it holds no scenarios: {_SHAPES}")
    shared = dict(document)
    if isinstance(guide := shared.get("guide"), list) and all(
        isinstance(each, str) for each in guide
    ):
        del shared["guide"]  # a template's comments
    for key in [
        key for key, value in shared.items() if key.lower() in _SECTIONS and isinstance(value, dict)
    ]:
        section = shared.pop(key)
        shared = _over(shared, section)
    listed = (
        _take_frame(shared)
        or _take_container(shared)
        or _take_lists(shared)
        or _take_tables(shared)
    )
    defaults = _flat(shared)
    return [
        _over(defaults, _flat(item)) if isinstance(item, dict) and shared else item
        for item in listed
    ] or [shared]


def _take_frame(shared: dict[str, Any]) -> list[Any]:
    """The shapes that pandas writes: split, and by column."""
    if isinstance(shared.get("columns"), list) and isinstance(shared.get("data"), list):
        names, rows = list(map(str, shared.pop("columns"))), shared.pop("data")
        more = (f"column {i}" for i in itertools.count(len(names) + 1))
        names += itertools.islice(
            more, max([len(row) for row in rows if isinstance(row, list)], default=0)
        )
        records = [
            dict(zip(names, row, strict=False)) if isinstance(row, list) else row for row in rows
        ]
        index = shared.get("index")
        return (
            _labelled(shared.pop("index"), records)
            if isinstance(index, list) and len(index) == len(rows)
            else records
        )
    nested = [key for key, value in shared.items() if isinstance(value, dict | list)]
    named = [key for key in nested if match(key)]
    # Scenarios may be called a and b, and the rows of a frame x and y.
    if len(named) < len(REQUIRED) // 2 and sum(not _is_scenario(shared[key]) for key in named) < 2:
        return []
    columns = {
        key: v if isinstance(v := shared.pop(key), dict) else dict(enumerate(v)) for key in nested
    }
    labels = list(dict.fromkeys(label for column in columns.values() for label in column))
    refuse_too_sparse(len(labels) * len(columns), sum(map(len, columns.values())))
    return _labelled(
        labels, [{key: column.get(i) for key, column in columns.items()} for i in labels]
    )


def _labelled(labels: list[Any], records: list[Any]) -> list[Any]:
    """Labels name the scenarios, unless they only count them."""
    if list(map(str, labels)) == list(map(str, range(len(labels)))):
        return records
    return [
        {"label" if SCENARIO in map(match, each) else SCENARIO: label} | each
        if isinstance(each, dict)
        else each
        for label, each in zip(labels, records, strict=True)
    ]


def _take_container(shared: dict[str, Any]) -> list[Any]:
    found = (
        key
        for key, value in shared.items()
        if key.lower() in _CONTAINERS and isinstance(value, dict | list)
    )
    if (key := next(found, None)) is None:
        return []
    container = shared.pop(key)
    if isinstance(container, dict) and all(isinstance(each, dict) for each in container.values()):
        container = _labelled(list(container), list(container.values()))
    elif isinstance(container, dict):
        container = _records(container)
    return [*container, *_take_lists(shared), *_take_tables(shared, only_whole=True)]


def _take_lists(shared: dict[str, Any]) -> list[Any]:
    keys = [
        key
        for key, value in shared.items()
        if isinstance(value, list) and any(_is_scenario(each, 1) for each in value)
    ]
    return [item for key in keys for item in shared.pop(key)]


def _take_tables(shared: dict[str, Any], only_whole: bool = False) -> list[Any]:
    """[low] and [high] are each a scenario, but [rates] and [costs] make one together."""
    tables = {key: value for key, value in shared.items() if value == {} or _is_scenario(value, 1)}
    given = {key: set(map(match, _flat(table))) - {None} for key, table in tables.items()}
    common = {match(key) for key in shared if key not in tables}
    if only_whole:
        tables = {key: table for key, table in tables.items() if given[key] >= set(REQUIRED)}
    else:
        one_is_whole = any(names | common >= set(REQUIRED) for names in given.values())
        counts = Counter(name for names in given.values() for name in names - common)
        if SCENARIO in common or not (one_is_whole or max(counts.values(), default=0) > 1):
            return []
        if common >= set(REQUIRED):
            warn(f"Read each table as a scenario of its own: {', '.join(tables)[:200]}.")
    return _labelled(list(tables), [shared.pop(key) for key in tables])


def _entries(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if type(value) is dict and _is_scenario(value, 3):
            yield from _entries(value)
        else:
            yield key, value


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """With its sections opened. A key that comes again is kept, under a spelling of its own."""
    if dict not in set(map(type, record.values())):
        return record
    flat: dict[str, Any] = {}
    for key, value in _entries(record):
        while key in flat:
            key += "_"
        flat[key] = value
    return flat


def _over(defaults: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    given = {match(key) or key for key in record}
    return {
        key: value for key, value in defaults.items() if (match(key) or key) not in given
    } | record


def record_table(document: Any) -> RawTable:
    units = {}
    if isinstance(document, dict) and isinstance(document.get("units"), dict):
        stated = document["units"].items()
        if all(match(key) and isinstance(unit, str) for key, unit in stated):
            units = {match(key): unit for key, unit in document.pop("units").items()}
    records = _records(document)
    refuse_too_many(len(records))
    keys = sum(len(each) for each in records if isinstance(each, dict))
    headers: dict[str, str] = {}  # a parameter keeps its first spelling
    columns: dict[str, list[Any]] = {}
    names: dict[str, str] = {}  # by key, which is quicker than matching it again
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
                refuse_too_sparse(len(records) * len(columns), keys)
                headers[name], columns[name] = key, [None] * len(records)
            elif key != headers[name] and unit_in(key) != unit_in(headers[name]):
                faults[row] = f"has {key!r}, whose unit is not that of {headers[name]!r}"
            columns[name][row] = value
    table = RawTable(
        list(headers.values()), list(columns.values()), lambda row, _: f"record {row + 1}", faults
    )
    table.units = {i: units[name] for i, name in enumerate(columns) if name in units}
    return table
