"""Changes to a case's data by dotted key, as `--set` gives them."""

import os
import re
import tomllib
from collections.abc import Mapping
from datetime import date, time
from typing import Any

import numpy as np

from hots_fenicsx.errors import InputError

_PART = r"""\s*(?:"([^"]*)"|'([^']*)'|([^."'\[\]]+))\s*"""
_MOST_DEPTH = 20


def as_data(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts, lists and plain values. Keys whose value is None are left out."""
    if depth > _MOST_DEPTH:
        raise InputError(None, None, f"a value is nested more than {_MOST_DEPTH} deep")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(k): as_data(v, depth + 1) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple):
        return [as_data(entry, depth + 1) for entry in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def parse_override(text: str) -> tuple[str, Any]:
    """The key and value of "KEY=VALUE". The value is TOML if it can be, and else the bare text."""
    key, equals, typed = (part.strip() for part in text.partition("="))
    if not key or not equals or not typed:
        raise InputError(None, "--set", f"takes KEY=VALUE, such as time.end=0.1, not {text!r}")
    try:
        value = tomllib.loads(f"value = {typed}")["value"]
    except (ValueError, RecursionError):
        if typed[0] in "[{":
            cause = f"{typed[:70]!r} is not a TOML list or table; its names need quotes"
            raise InputError(None, f"--set {key}", cause) from None
        return key, typed
    return key, typed if isinstance(value, date | time) else value


def _parts(key: str) -> list[str]:
    dotted = re.sub(r"\[(-?\d+)\]", r".\1", key)
    if not re.fullmatch(rf"{_PART}(?:\.{_PART})*", dotted):
        raise InputError(None, key, "is not a dotted key such as time.end or probes.0.order")
    return [a or b or bare.strip() for a, b, bare in re.findall(_PART, dotted)]


def _index(items: list[Any], part: str, key: str) -> int:
    """The place in a list of an item given by number or by name. One past the end adds an item."""
    if re.fullmatch(r"-?\d{1,9}", part) and -len(items) <= int(part) <= len(items):
        return int(part) + len(items) * (int(part) < 0)
    for place, item in enumerate(items):
        if isinstance(item, dict) and item.get("name") == part:
            return place
    raise InputError(
        None, key, f"there is no item {part} in a list of {len(items)}, counted from 0"
    )


def _changed(data: Any, parts: list[str], value: Any, key: str) -> Any:
    if not parts:
        return value
    part, rest = parts[0], parts[1:]
    if data is None and value is None:
        return None
    if data is None:
        data = [] if part == "0" and rest else {}
    if isinstance(data, list):
        place = _index(data, part, key)
        item = _changed(data[place] if place < len(data) else None, rest, value, key)
        return [*data[:place], *([] if item is None else [item]), *data[place + 1 :]]
    if isinstance(data, str) and parts[0] in ("fill", "rotation"):
        data = {"fill": data}
    if not isinstance(data, dict):
        raise InputError(None, key, f"cannot be set, since {data!r} has no part {part!r}")
    merged = data | {part: _changed(data.get(part), rest, value, key)}
    return {name: entry for name, entry in merged.items() if entry is not None}


def overridden(data: Mapping[str, Any], overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """A plain copy of the data with the overrides in place. None removes a key."""
    result = as_data(data)
    for key, value in (overrides or {}).items():
        parts = _parts(key)
        if len(parts) > _MOST_DEPTH:
            raise InputError(None, key[:70], f"has more than {_MOST_DEPTH} parts")
        result = _changed(result, parts, as_data(value), key)
    return result
