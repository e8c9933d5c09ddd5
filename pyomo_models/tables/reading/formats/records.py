"""JSON and TOML as a table."""

import contextlib
import itertools
import json
import tomllib
import warnings
from collections import Counter
from typing import Any

from pyomo_models.parameters import REQUIRED
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.headers import SCENARIO, match, near_miss
from pyomo_models.tables.reading.raw_table import RawTable, refuse_too_many

_CONTAINERS = ("scenarios", "scenario")
_SECTIONS = ("defaults", "parameters", "options")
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
        (match(key) or near_miss(key)) and not isinstance(value, dict | list)
        for key, value in item.items()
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

    return _nested_records(shared, nested) or [document]


def _nested_records(shared: dict[str, Any], nested: dict[str, Any]) -> list[Any]:
    """Scenarios in a list or by name, each over the defaults at the top level."""
    sections = {
        key: value
        for key, value in nested.items()
        if key.lower() in _SECTIONS and isinstance(value, dict)
    }
    for section in sections.values():
        shared = _over(shared, section)
    nested = {key: value for key, value in nested.items() if key not in sections}
    container = next((value for key, value in nested.items() if key.lower() in _CONTAINERS), None)

    if isinstance(container, dict) and all(isinstance(each, dict) for each in container.values()):
        listed = [_over({SCENARIO: key}, value) for key, value in container.items()]
    elif container is not None:
        listed = container if isinstance(container, list) else [container]
    else:
        lists = (each for each in nested.values() if isinstance(each, list))
        listed = [item for each in lists if any(map(_is_scenario, each)) for item in each]
    if not listed:
        tables = {key: value for key, value in nested.items() if value == {} or _is_scenario(value)}
        if SCENARIO in map(match, shared) or _are_parts_of_one(shared, tables):
            return [shared | nested]
        listed = [_over({SCENARIO: key}, value) for key, value in tables.items()]
        if set(map(match, shared)) >= set(REQUIRED):
            warnings.warn(
                f"Read each table as a scenario of its own: {', '.join(tables)[:200]}.",
                stacklevel=2,
            )
    return [_over(shared, item) if isinstance(item, dict) else item for item in listed]


def _are_parts_of_one(shared: dict[str, Any], tables: dict[str, Any]) -> bool:
    """[rates] and [costs] make one scenario together; [low] and [high] are each one."""
    given = [set(map(match, shared | table)) for table in tables.values()]
    return not any(names >= set(REQUIRED) for names in given) and all(
        one & other <= {None, *map(match, shared)}
        for one, other in itertools.combinations(given, 2)
    )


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
