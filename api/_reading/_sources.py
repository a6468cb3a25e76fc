"""From a path, a stream or a frame to a sheet. The content decides the format, not the name."""

import io
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import numpy as np

from coreproj._base import Call, Floats, InputError, Option
from coreproj.games import model_format

from ._decoding import decode
from ._numbers import is_number
from ._settings import MAX_BYTES, MAX_CELLS, Settings, quoted
from ._sheet import Line, Sheet, sheet_from_lines
from ._text import sheet_from_text

_NPY = b"\x93NUMPY"
WORKBOOK = b"PK\x03\x04"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"\x80\x04\x95": "a pickle, which could run code",
    b"\x80\x05\x95": "a pickle, which could run code",
}
JSON = re.compile(r'\s*(?:\{\s*"(?:[^"\\]|\\.)*"\s*:|\[\s*[\[{])')


def load(source: Any, settings: Settings) -> Sheet | Floats:
    """A sheet, or the vector of a .npy file."""
    if hasattr(source, "iloc"):
        return _sheet_from_frame(source)
    if isinstance(source, str | os.PathLike) and source != "-" and os.path.isfile(source):
        with suppress(OSError), open(source, "rb") as file:  # content_of explains a failure
            if file.read(len(_NPY)) == _NPY:
                return _vector_from_npy(source, "r")
    if not hasattr(source, "read") and not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a path, an open file or a pandas frame, not {type(source).__name__}.",
            (
                "For worths in memory, use ",
                Call("Game.from_vector"),
                " or ",
                Call("Game.from_dict"),
                ".",
            ),
        )
    content = content_of(source, settings)
    if content.startswith(_NPY):
        return _vector_from_npy(io.BytesIO(content), None)
    if content.startswith(WORKBOOK):
        return sheet_from_workbook(content, settings)
    name = "" if hasattr(source, "read") else os.fsdecode(source).lower()
    if name.endswith((".mps.gz", ".lp.gz")):
        raise _is_a_model()
    return _from_text(text_of(content, settings), name, settings)


def content_of(source: Any, settings: Settings) -> bytes:
    """Of a path, "-" or an open file."""
    if hasattr(source, "read"):
        content: bytes | str = source.read(MAX_BYTES + 1)
    elif source == "-":
        return content_of(getattr(sys.stdin, "buffer", sys.stdin), settings)
    else:
        try:
            with open(source, "rb") as file:
                _require_small(size := os.fstat(file.fileno()).st_size)
                content = file.read() if size else file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"{source} cannot be read: {error.strerror}.", "Check the path."
            ) from None
    _require_small(len(content))
    if isinstance(content, str):
        content, settings.encoding = content.encode(errors="replace"), "utf-8"
    return content


def _require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"The file holds over {MAX_BYTES >> 30} GiB.", "Store its worths as .npy.")


def text_of(content: bytes, settings: Settings) -> str:
    for magic, what in _FOREIGN.items():
        if content.startswith(magic):
            raise InputError(f"The file is {what}.", "Save it as plain CSV, xlsx, JSON or .npy.")
    return decode(content, settings)


def _from_text(text: str, name: str, settings: Settings) -> Sheet:
    if model_format(text):
        raise _is_a_model()
    one_list = (
        text.lstrip()[:1] == "["
        and text.count("]") == 1
        and "," in text
        and text.rstrip()[-1] == "]"
    )
    if name.endswith((".json", ".jsonl")) or JSON.match(text) or one_list:
        from ._json import sheet_from_json

        return sheet_from_json(text, settings)
    return sheet_from_text(text, settings)


def _is_a_model() -> InputError:
    return InputError(
        "The file is an optimisation model.",
        ("Name the columns that switch players on, with ", Call("Game.from_model_file"), "."),
    )


def _vector_from_npy(source: Any, mapping: Any) -> Floats:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            array = np.load(source, mmap_mode=mapping, allow_pickle=False)
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(
            f"The .npy file cannot be read ({error}).", "Save a vector of numbers."
        ) from None
    return np.asarray(array.reshape(-1) if array.size in array.shape else array)


def sheet_from_workbook(content: bytes, settings: Settings, aside: Collection[str] = ()) -> Sheet:
    """The sheets with the titles `aside` are not taken unless they are asked for."""
    with _workbook(content) as workbook:
        return sheet_from_lines(_page_lines(_chosen_page(workbook, settings, aside)), settings)


def titles_in(content: bytes) -> list[str]:
    with _workbook(content) as workbook:
        return [page.title for page in workbook.worksheets]


def _page_lines(page: Any) -> Iterator[Line]:
    cells = 0
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        cells += len(row) + 1
        if cells > MAX_CELLS or number > 1 << 20:
            raise InputError("The sheet is larger than Excel allows.", "Save its table as CSV.")
        yield number, [_plain_cell(cell) for cell in row]


@contextmanager
def _workbook(content: bytes) -> Iterator[Any]:
    import zipfile

    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            file = io.BytesIO(content)
            _require_small(sum(part.file_size for part in zipfile.ZipFile(file).infolist()))
            yield load_workbook(file, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl fails in many ways on a damaged file
        raise InputError(
            f"The file cannot be read as xlsx ({error!r}).", "Save it again, or as CSV."
        ) from None


def _chosen_page(workbook: Any, settings: Settings, aside: Collection[str]) -> Any:
    pages = workbook.worksheets
    for page in pages:
        page.reset_dimensions()  # some writers state them wrongly
    names = ", ".join(quoted(page.title) for page in pages)
    if settings.sheet is not None:
        for page in pages:
            if page.title.casefold() == str(settings.sheet).casefold():
                return page
        raise InputError(
            ("There is no ", Option("sheet", settings.sheet), "."), f"The sheets are {names}."
        )

    def has_a_table(page: Any) -> bool:
        rows = islice(page.iter_rows(values_only=True), 100)
        return sum(any(is_number(_plain_cell(cell)) for cell in row) for row in rows) >= 2

    pages = [page for page in pages if page.title not in aside] or pages
    tables = [page for page in pages if page.sheet_state == "visible" and has_a_table(page)]
    if len(tables) > 1:
        raise InputError(
            f"Several sheets hold numbers: {names}.",
            ("Choose one with ", Option("sheet", tables[0].title), "."),
        )
    return (tables or pages)[0]


def _plain_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    return (
        "" if cell is None else cell.tolist() if isinstance(cell, np.ndarray | np.generic) else cell
    )


def _sheet_from_frame(frame: Any) -> Sheet:
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    # An index that is not just row numbers holds the coalitions.
    if frame.index.nlevels > 1 and not any(frame.index.names):  # tuples of unequal length
        rows = [tuple(label for label in row if label == label) for row in frame.index]
        frame = frame.reset_index(drop=True).assign(coalition=rows)
    elif frame.index.name is not None or frame.index.tolist() != list(range(len(frame))):
        frame = frame.reset_index(allow_duplicates=True).rename(columns={"index": ""})
    cells = frame.astype(object).where(frame.notna(), "")
    columns = [list(map(_plain_cell, cells.iloc[:, k].tolist())) for k in range(frame.shape[1])]
    return Sheet(
        [str(name).strip() for name in frame.columns], columns, list(range(len(frame))), "row"
    )
