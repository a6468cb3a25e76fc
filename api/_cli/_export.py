"""Results as files. A file appears whole or not at all, and users' text stays text in it."""

import csv
import io
import json
import os
import re
from pathlib import Path
from typing import Any

from coreproj._base import InputError

from .._wording import printable
from ._answer import Answer, Shown, Table

FORMATS = (".csv", ".xlsx", ".json")


def require_writable(path: Path | None, suffixes: tuple[str, ...], inputs: list[str]) -> None:
    """Checked before the work, so that none is lost."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path} must end in {' or '.join(suffixes)}, which sets its format.",
            "Give another name.",
        )
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path} cannot be written.", "Give a file in a folder that exists.")
    if path.exists() and any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten.", "Give another name.")


def write_atomically(path: Path, content: bytes) -> None:
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}.", "Nothing was changed."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def json_text(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, default=str)


def export(answer: Shown, command: str, path: Path) -> None:
    suffix, first = path.suffix.lower(), answer.tables[0]
    if suffix == ".json":
        content = json_text(answer.as_json(command)).encode() + b"\n"
    elif suffix == ".csv":
        if isinstance(answer, Answer):  # one table has no room for the verdict, but needs the kind
            rows = [[*row, answer.game.kind] for row in first.rows]
            first = Table("", [*first.columns, "Kind"], rows)
        content = csv_text(first).encode("utf-8-sig")
    else:
        summary = [[line] for line in (answer.reading, *answer.notes, *answer.verdict)]
        tables = [first, *(table for table in answer.tables[1:] if table.rows)]
        content = workbook([*tables, Table("Summary", [f"coreproj {command}"], summary)])
    write_atomically(path, content)


def csv_text(table: Table) -> str:
    def guarded(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        # A spreadsheet would run such a cell as a formula.
        return "'" * bool(re.match(r"\s*[-=+@]", cell)) + printable(cell)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(guarded, row) for row in (table.columns, *table.rows)
    )
    return text.getvalue()


def workbook(tables: list[Table]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book, content = Workbook(write_only=True), io.BytesIO()
    for table in tables:
        page = book.create_sheet(table.title.partition(":")[0][:31])
        for k, column in enumerate(
            zip(table.columns, *table.rows[:100], *table.rows[-1:], strict=True), 1
        ):
            page.column_dimensions[get_column_letter(k)].width = min(
                max(len(str(c)) for c in column) + 2, 100
            )
        for row in (table.columns, *table.rows):
            cells = [
                WriteOnlyCell(page, printable(c) or None if isinstance(c, str) else c) for c in row
            ]
            for cell in cells:
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
            page.append(cells)
    book.save(content)
    return content.getvalue()
