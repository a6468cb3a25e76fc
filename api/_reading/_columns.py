"""Which columns hold the coalitions, and which one the worths."""

from typing import Any, NamedTuple

from coreproj.games import InputError

from ._headings import roles
from ._settings import Settings
from ._sheet import Sheet

MEMBERSHIP: dict[Any, bool] = {
    **dict.fromkeys((1, "1", "1.0", "1,0", "x", "true", "yes", "y", "✓"), True),
    **dict.fromkeys((0, "0", "0.0", "0,0", "", "false", "no", "n", "-"), False),
}


class Layout(NamedTuple):
    """With neither a coalition column nor player columns, the values are a bare vector."""

    coalition: int | None
    players: list[int]
    values: list[int]
    """All columns that may hold the worths."""


def membership(cell: Any) -> bool | None:
    key = cell.casefold() if isinstance(cell, str) else cell
    return MEMBERSHIP.get(key) if isinstance(key, str | int | float) else None


def find_layout(sheet: Sheet, settings: Settings) -> Layout:
    said = [roles(heading) for heading in sheet.headings]
    for k, role in enumerate(said):
        if role == {"coalition"} and not any(cell != "" for cell in sheet.columns[k]):
            raise InputError(
                f"The column {sheet.name(k)} is blank. Write each row's coalition in it."
            )
    value = (
        None if settings.value_column is None else sheet.find(settings.value_column, "value_column")
    )
    open_ = [k for k in range(len(said)) if k != value and not is_index(sheet, k)]
    if settings.coalition_column is not None:
        coalition: int | None = sheet.find(settings.coalition_column, "coalition_column")
    else:
        coalition = _coalition_column(sheet, [k for k in open_ if "value" not in said[k]], said)
    open_ = [k for k in open_ if k != coalition]

    flags = [k for k in open_ if "value" not in said[k] and _is_flag(sheet, k)]
    rest = [k for k in open_ if k not in flags and "aside" not in said[k]]
    if coalition is None and flags:
        if value is None and not rest:  # a simple game's worths are 0 and 1 too
            rest = [flags.pop()]
        values = [k for k in rest if "value" in said[k] or sheet.is_numeric(k)] or rest
        return Layout(None, flags, values if value is None else [value])

    values = [k for k in open_ if "value" in said[k] or (sheet.is_numeric(k) and not said[k])]
    values = [k for k in values if k not in flags] or values or rest[-1:]
    unheaded = [k for k in values if "value" not in said[k]]
    if (
        coalition is None
        and unheaded
        and len(values) + (value is not None) > 1
        and not settings.order
    ):
        coalition = unheaded[0]  # numbered players, masks or bits
        values.remove(coalition)
    return Layout(coalition, [], values if value is None else [value])


def is_index(sheet: Sheet, column: int) -> bool:
    """Whether a column only numbers the rows."""
    heading, cells = sheet.headings[column], sheet.sample(column)
    if len(sheet.columns) == 1 or not all(str(cell).isdecimal() for cell in cells):
        return False
    counts = [str(cell) for cell in sheet.columns[column][:500]] in (
        [str(k + start) for k in range(min(len(sheet.lines), 500))] for start in (0, 1)
    )
    if not heading:
        return column == 0 and (any(sheet.headings) or (counts and len(sheet.columns) > 2))
    said = roles(heading)
    if said == {"aside"}:
        return not _is_flag(sheet, column)
    return not said and counts and len(sheet.columns) > 2 and len(cells) > 6


def _is_flag(sheet: Sheet, column: int) -> bool:
    marks = [membership(cell) for cell in sheet.sample(column)]
    return any(marks) and marks.count(None) <= 0.3 * len(marks)


def _coalition_column(sheet: Sheet, candidates: list[int], said: list[set[str]]) -> int | None:
    flags = [k for k in candidates if _is_flag(sheet, k)]
    candidates = [k for k in candidates if len(flags) < 2 or k not in flags]
    named = [k for k in candidates if said[k] & {"coalition", "mask"}]
    words = [
        k for k in candidates if sheet.sample(k) and not sheet.is_numeric(k) and k not in flags
    ]
    # A column of remarks repeats itself or has gaps; a column of coalitions does neither.
    varied = [k for k in words if "aside" not in said[k] and _is_varied(sheet, k)]
    for found in ([k for k in named if k in words], named, varied if len(flags) < 2 else []):
        if len(found) > 1 and found is varied and len(sheet.columns) == 2:
            return found[0]  # the other is a column of values with words in it
        if len(found) > 1:
            raise InputError(
                "The coalitions may be under "
                f"{' or '.join(map(sheet.name, found[:6]))}. Choose one "
                f'with coalition_column="{sheet.headings[found[0]] or found[0] + 1}".'
            )
        if found and len(sheet.columns) > 1:
            return found[0]
    return None


def _is_varied(sheet: Sheet, column: int) -> bool:
    cells = sheet.columns[column][:200]
    return len({str(cell) for cell in cells}) > 0.6 * len(cells)


def one_value_column(sheet: Sheet, values: list[int], option: str = "value_column") -> int:
    if not values:
        raise InputError(
            "No column holds numbers. Give each row its value, in a column "
            "headed 'cost' or 'profit'."
        )
    if len(values) > 1:
        raise InputError(
            f"The values may be under {' or '.join(map(sheet.name, values[:6]))}. Choose one with "
            f'{option}="{sheet.headings[values[0]] or values[0] + 1}".'
        )
    return values[0]
