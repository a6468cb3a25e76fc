"""From JSON to a sheet."""

import json
import re
from typing import Any

from coreproj._base import InputError, Option, abridge

from .._numbers._notation import is_number
from .._settings import MAX_NESTING, Settings, quoted
from .._units import NONE, parse_unit
from ._headings import roles
from ._several_games import pick
from ._sheet import Sheet

_CONTAINERS = ("game", "data", "records", "rows", "coalitions", "characteristic_function")


class _Object(list[tuple[str, Any]]):
    """Keeps repeated keys, which a dict would lose in silence."""


def sheet_from_json(text: str, settings: Settings) -> Sheet:
    return _sheet(_document(text), "", settings)


def plain_json(text: str) -> Any:
    """Dicts and lists. A key with two values is an error."""

    def plain(node: Any) -> Any:
        if type(node) is _Object:
            return {key: plain(value) for key, value in _fields(node).items()}
        return list(map(plain, node)) if type(node) is list else node

    return plain(_document(text))


def _document(text: str) -> Any:
    try:
        try:
            document = json.loads(text, object_pairs_hook=_Object)
        except json.JSONDecodeError as error:
            # In JSON Lines, the error comes after a whole document.
            try:
                json.loads(text[: error.pos])
            except json.JSONDecodeError:
                raise error from None
            lines = [line for line in text.split("\n") if line.strip()]
            document = json.loads(f"[{','.join(lines)}]", object_pairs_hook=_Object)
        _check_nesting(document)
    except RecursionError:
        raise InputError(f"The JSON is nested over {MAX_NESTING} deep.", "Flatten it.") from None
    except ValueError as error:
        raise InputError(f"The file is not valid JSON: {error}.", "Mend it there.") from None
    return document


def _check_nesting(document: Any) -> None:
    level = [document] if isinstance(document, list) else []
    for _ in range(MAX_NESTING):
        inside = (item[1] if type(node) is _Object else item for node in level for item in node)
        level = [item for item in inside if isinstance(item, list)]
    if level:
        raise RecursionError


def _sheet(node: Any, name: str, settings: Settings) -> Sheet:
    if not isinstance(node, list) or not node:
        raise InputError(
            f"The JSON holds {quoted(node)}.",
            "Give an object of coalitions and worths, a list of records, or a vector.",
        )
    heading = name if "value" in roles(name) else ""
    if type(node) is _Object:
        return _object_sheet(node, heading, settings)
    if all(type(item) is _Object for item in node):
        if all(map(_is_game, node)):
            titles = (next((v for _, v in item if type(v) is str), "") for item in node)
            names = [
                str(dict(item).get("name", title) or k)
                for k, (item, title) in enumerate(zip(node, titles, strict=True), 1)
            ]
            return _sheet(node[pick(names, "The JSON", settings)], name, settings)
        if all(len(item) == 1 for item in node):  # [{"A": 1}, {"B": 2}]
            return _sheet([list(item[0]) for item in node], name, settings)
        headings = list(dict.fromkeys(key for record in node for key, _ in record))
        # A table with over 95% of its cells blank would only fill the memory.
        if len(headings) * len(node) > 20 * sum(map(len, node)) + 10_000:
            raise InputError(
                "The JSON's records have few keys in common.", "Give each the same keys."
            )
        records = list(map(_fields, node))
        return _columns(headings, [[record.get(key) for record in records] for key in headings])
    if all(type(item) is list and len(item) == 2 for item in node):
        return _from_pairs(node, heading)
    if all(type(item) is list and len(item) > 2 and all(map(is_number, item)) for item in node):
        # Each list is the vector of one game.
        numbers = [str(k + 1) for k in range(len(node))]
        node = node[pick(numbers, "The JSON", settings)]
    return _columns([heading], [node])


def _from_pairs(pairs: list[Any], heading: str) -> Sheet:
    columns = [[key for key, _ in pairs], [value for _, value in pairs]]
    return _columns(["coalition", heading or "value"], columns)


def _is_game(node: Any) -> bool:
    """Whether an object holds many worths, and so is no record of one coalition."""
    if type(node) is not _Object:
        return False
    held = [value for key, value in node if "value" in roles(key)]
    held = held or [value for key, value in node if key.casefold() in _CONTAINERS]
    return bool(held) and all(isinstance(value, list) for value in held)


def _take_names(fields: dict[str, Any], settings: Settings) -> None:
    """Names for numbered players, beside the worths or in the metadata."""
    if type(fields.get("metadata")) is _Object:
        fields |= {k: v for k, v in fields.pop("metadata") if re.search("player", k)}
    keyed = [value for value in fields.values() if type(value) is _Object and value]
    for key, names in list(fields.items()):
        says_names = re.fullmatch(r"(?:player_?)?(?:names|labels)", key, re.IGNORECASE)
        if says_names and type(names) is list and ("player" in key.casefold() or keyed):
            settings.names = fields.pop(key)
    n = len(settings.names or settings.players or ()) or fields.get("n_players")
    for keys in ([key for key, _ in worths] for worths in keyed):
        # No digits of players spell 2ⁿ − 1, so these are masks.
        digits = all(map(str.isdecimal, keys))
        if digits and type(n) is int and 1 < n < 64 and str((1 << n) - 1) in keys:
            settings.coalition_format = settings.coalition_format or "mask"


def _object_sheet(node: _Object, heading: str, settings: Settings) -> Sheet:
    options = {key.casefold(): value for key, value in node if _is_option(key, value, len(node))}
    _take_options(options, settings)
    entries = [(key, value) for key, value in node if key.casefold() not in options]
    if not any(isinstance(value, list) for _, value in entries):
        return _from_pairs(entries, heading)
    fields = _fields(_Object(entries))
    _take_options({"players": fields.get("n", fields.get("N", fields.get("n_players")))}, settings)
    _take_names(fields, settings)
    nested = [key for key, value in fields.items() if isinstance(value, list)]
    if type(fields.get("unit")) is str:
        settings.unit = parse_unit(fields["unit"]) or NONE
    if "allocation" in nested:  # a result of our own
        return _sheet(fields["allocation"], "allocation", settings)
    if "command" in fields and "allocation" in fields:
        if fields["command"] == "check" and "point" in nested:
            return _sheet(fields["point"], "allocation", settings)
        raise InputError(
            f"This result of {quoted(fields['command'])} holds no single split.",
            "Give the result of a command that finds one.",
        )
    # Several games, each under its name.
    if (
        nested
        and not any("value" in roles(key) or key in _CONTAINERS for key in nested)
        and all(_is_game(fields[key]) for key in nested)
    ):
        return _sheet(fields[nested[pick(nested, "The JSON", settings)]], heading, settings)
    if type(fields.get("columns")) is type(fields.get("data")) is list:  # pandas: orient="split"
        rows = [row if type(row) is list else [] for row in fields["data"]]
        if any(len(row) != len(fields["columns"]) for row in rows):
            raise InputError(
                "A row of the JSON's data does not fit its columns.",
                "Each row needs one entry for each column.",
            )
        records = [_Object(zip(map(str, fields["columns"]), row, strict=True)) for row in rows]
        return _sheet(records, heading, settings)

    # A list of coalitions beside a list of values.
    labels = [
        key for key in nested if roles(key) & {"coalition", "mask"} or key in ("names", "labels")
    ]
    values = [key for key in nested if "value" in roles(key)]
    if labels and values:
        _note_unread(fields, labels + values, settings)
        return _columns(labels + values, _aligned([fields[key] for key in labels + values]))

    # Otherwise the worths are one level down, under one of the keys.
    inner = values or [key for key in nested if key.casefold() in _CONTAINERS] or nested
    all_objects = all(type(value) is _Object for value in fields.values())
    if len(inner) > 2 and all_objects:  # pandas: orient="index"
        return _sheet([_Object([("", key), *value]) for key, value in entries], heading, settings)
    if settings.value_column in inner:
        inner = [settings.value_column]
        settings.value_column = None
    if len(inner) > 1 and not settings.own_sheet and (settings.game is not None or not values):
        inner = [inner[pick(inner, "The JSON", settings)]]
    if len(inner) != 1:
        raise InputError(
            f"The values may be under any of {', '.join(map(quoted, inner[:8]))}.",
            ("Choose one with ", Option("value_column", inner[0]), "."),
        )
    _note_unread(fields, inner, settings)
    # {"costs": {"values": …}} holds costs.
    return _sheet(fields[inner[0]], heading if roles(heading) > {"value"} else inner[0], settings)


def _note_unread(fields: dict[str, Any], read: list[str], settings: Settings) -> None:
    rest = [key for key in fields if key not in (*read, "n", "N", "n_players", "unit")]
    if rest:
        keys = abridge(map(quoted, rest), len(rest), 24)
        settings.notes.append(f"These keys of the JSON were not used: {keys}.")


def _is_option(key: str, value: Any, siblings: int) -> bool:
    name = key.casefold()
    if name in ("kind", "type", "order"):
        return isinstance(value, str)
    if name == "players":
        return siblings > 1 and (type(value) is list or type(value) is int)
    return False


def _fields(node: _Object) -> dict[str, Any]:
    fields = dict[str, Any]()
    for key, value in node:
        if fields.setdefault(key, value) is not value and fields[key] != value:
            raise InputError(
                f"The JSON has the key {quoted(key)} twice, with different values.", "Keep one."
            )
    return fields


def _aligned(columns: list[Any]) -> list[Any]:
    """pandas writes each column as an object keyed by row."""
    if not all(type(column) is _Object for column in columns):
        return columns
    keyed = list(map(_fields, columns))
    rows = dict.fromkeys(key for column in keyed for key in column)
    return [[column.get(row) for row in rows] for column in keyed]


def _take_options(fields: dict[str, Any], settings: Settings) -> None:
    """The user's own options come before the file's."""
    if "cost" in roles(fields.get("type", "")):
        fields.setdefault("kind", "cost")
    for name in ("kind", "order"):
        if getattr(settings, name) is None and isinstance(fields.get(name), str):
            setattr(settings, name, fields[name].strip().casefold())
    players = fields.get("players")
    if type(players) is list and settings.players is None:
        settings.players = players
    if type(players) is int:
        settings.declared_count = players


def _columns(headings: list[str], columns: list[Any]) -> Sheet:
    if not columns or any(type(c) is not list or len(c) != len(columns[0]) for c in columns):
        raise InputError(
            f"The JSON's {' and '.join(map(quoted, headings))} must be lists of one length.",
            "Give each an entry for every row.",
        )
    cells = [list(map(_cell, column)) for column in columns]
    return Sheet(headings, cells, list(range(1, len(cells[0]) + 1)), "entry")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else value
