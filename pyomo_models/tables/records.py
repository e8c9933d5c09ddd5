"""JSON and TOML as a table."""

import contextlib
import json
import tomllib
from collections import Counter
from typing import Any

from pyomo_models.tables.headers import SCENARIO, match
from pyomo_models.tables.raw import InputError, RawTable, refuse_too_many

_SHAPES = "give one object of parameters, a list of them, or such objects by scenario name"


def json_table(text: str) -> RawTable:
    try:
        return _table(_parse_json(text))
    except json.JSONDecodeError as error:
        with contextlib.suppress(json.JSONDecodeError):
            if lines := [_parse_json(line) for line in text.split("\n") if line.strip()]:
                return _table(lines)
        raise InputError(f"it is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"it is nested too deeply: {_SHAPES}") from None


def toml_table(text: str) -> RawTable:
    try:
        return _table(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}") from None


def _parse_json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"one object has the key {key!r} twice")
        return record

    return json.loads(text, object_pairs_hook=without_repeats)


def _is_scenario(item: Any) -> bool:
    return isinstance(item, dict) and any(
        match(key) and not isinstance(value, dict | list) for key, value in item.items()
    )


def _records(document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    if not isinstance(document, dict):
        raise InputError(f"it holds no scenarios: {_SHAPES}")
    shared = {key: value for key, value in document.items() if not isinstance(value, dict | list)}
    nested = {key: value for key, value in document.items() if key not in shared}
    if isinstance(nested.get("columns"), list) and isinstance(nested.get("data"), list):
        return [dict(zip(nested["columns"], row, strict=False)) for row in nested["data"]]
    if sum(bool(match(key)) and not _is_scenario(value) for key, value in nested.items()) > 1:
        by_row = {
            key: v if isinstance(v, dict) else dict(enumerate(v)) for key, v in nested.items()
        }
        labels = dict.fromkeys(label for column in by_row.values() for label in column)
        return [shared | {key: column.get(i) for key, column in by_row.items()} for i in labels]

    # Values at the top level are defaults for the scenarios below.
    listed = [
        item
        for v in nested.values()
        if isinstance(v, list) and any(map(_is_scenario, v))
        for item in v
    ]
    if not listed and isinstance(inner := nested.get("scenarios", nested.get(SCENARIO)), dict):
        listed = _records(inner)
    named = {key: value for key, value in nested.items() if _is_scenario(value)}
    if not listed and named and SCENARIO not in map(match, shared):
        defaults = named.pop("defaults", {}) if len(named) > 1 else {}
        listed = [_over({SCENARIO: key} | defaults, value) for key, value in named.items()]
    elif listed:
        shared |= named.get("defaults", {})
    return [_over(shared, item) if isinstance(item, dict) else item for item in listed] or [
        document
    ]


def _over(defaults: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    given = {match(key) or key for key in record}
    return {
        key: value for key, value in defaults.items() if (match(key) or key) not in given
    } | record


def _table(document: Any) -> RawTable:
    records = _records(document)
    refuse_too_many(len(records))
    headers: dict[str, str] = {}  # a parameter keeps its first spelling
    columns: dict[str, list[Any]] = {}
    faults = {}
    for row, record in enumerate(records):
        if not isinstance(record, dict):
            faults[row] = f"is {str(record)[:40]}, but must be an object of parameters"
            continue
        seen: dict[str, str] = {}
        for outer, entry in record.items():
            for key, value in entry.items() if _is_scenario(entry) else [(outer, entry)]:
                name = match(key) or key
                if seen.setdefault(name, key) != key:
                    faults[row] = (
                        f"has both {seen[name]!r} and {key!r}, which are the same parameter"
                    )
                if name not in columns:
                    headers[name], columns[name] = key, [None] * len(records)
                columns[name][row] = value
    return RawTable(
        list(headers.values()), list(columns.values()), lambda row, _: f"record {row + 1}", faults
    )
