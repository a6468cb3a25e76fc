"""From a path, a stream or a frame to a sheet. The content decides the format, not the name."""

import io
import os
import re
import sys
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from coreproj._base import Call, Floats, InputError
from coreproj.games import model_format

from .._bytes._decoding import decode
from .._settings import MAX_BYTES, Settings, quoted, require_small
from ._delimited_text import sheet_from_text
from ._headings import roles
from ._several_games import pick
from ._sheet import Sheet, without_ignored
from ._workbooks import plain_cell, sheet_from_workbook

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


class TextFile(NamedTuple):
    content: bytes
    name: str


def load(source: Any, settings: Settings) -> Sheet | Floats:
    """A sheet, or the vector of a .npy file."""
    loaded = fetch(source, settings)
    return sheet_of(loaded, settings) if isinstance(loaded, TextFile) else loaded


def fetch(source: Any, settings: Settings) -> Sheet | Floats | TextFile:
    """As `load`, but text is left as it is."""
    if hasattr(source, "iloc"):
        return without_ignored(_sheet_from_frame(source), settings)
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
        arrays = _from_npz(content, settings)
        return sheet_from_workbook(content, settings) if arrays is None else arrays
    name = "" if hasattr(source, "read") else os.fsdecode(source).lower()
    if name.endswith((".mps.gz", ".lp.gz")):
        raise _is_a_model()
    return TextFile(content, name)


def content_of(source: Any, settings: Settings) -> bytes:
    """Of a path, "-" or an open file."""
    if hasattr(source, "read"):
        content: bytes | str = source.read(MAX_BYTES + 1)
    elif source == "-":
        return content_of(getattr(sys.stdin, "buffer", sys.stdin), settings)
    else:
        try:
            with open(source, "rb") as file:
                require_small(size := os.fstat(file.fileno()).st_size)
                content = file.read() if size else file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"{source} cannot be read: {error.strerror}.", "Check the path."
            ) from None
    require_small(len(content))
    if isinstance(content, str):
        content = content.encode(errors="replace")
        settings.encoding = "utf-8"
    return content


def text_of(content: bytes, settings: Settings) -> str:
    for magic, what in _FOREIGN.items():
        if content.startswith(magic):
            raise InputError(f"The file is {what}.", "Save it as plain CSV, xlsx, JSON or .npy.")
    return decode(content, settings)


def sheet_of(file: TextFile, settings: Settings) -> Sheet:
    text = text_of(file.content, settings)
    if model_format(text):
        raise _is_a_model()
    if is_json(text, file.name):
        from ._json import sheet_from_json

        return without_ignored(sheet_from_json(text, settings), settings)
    return sheet_from_text(text, settings)


def is_json(text: str, name: str) -> bool:
    one_list = (
        text.lstrip()[:1] == "["
        and text.count("]") == 1
        and "," in text
        and text.rstrip()[-1] == "]"
    )
    return bool(name.endswith((".json", ".jsonl")) or JSON.match(text) or one_list)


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
    is_one_row_or_column = array.size in array.shape
    return np.asarray(array.reshape(-1) if is_one_row_or_column else array)


def _from_npz(content: bytes, settings: Settings) -> Sheet | Floats | None:
    """shapiq's matrix of coalitions with its values, or plain vectors. None for another archive."""
    import zipfile

    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except Exception:  # the reader of workbooks explains it
        return None
    if not parts or not all(part.filename.endswith(".npy") for part in parts):
        return None
    require_small(sum(part.file_size for part in parts))
    try:
        with warnings.catch_warnings(), np.load(io.BytesIO(content), allow_pickle=False) as file:
            warnings.simplefilter("ignore")
            arrays = {name: file[name][...] for name in file.files}
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(
            f"The .npz file cannot be read ({error}).", "Save arrays of numbers, not of objects."
        ) from None
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "biuf"}
    vectors = [name for name, array in numeric.items() if array.ndim == 1]
    matrices = [array for array in numeric.values() if array.ndim == 2]
    if not vectors or len(matrices) > 1:
        raise InputError(
            f"The .npz file holds {', '.join(map(quoted, list(arrays)[:8]))}.",
            "Save a vector of worths, alone or with one matrix of coalitions.",
        )
    for name, array in arrays.items():
        if array.dtype.kind == "U" and array.ndim == 1 and re.search("player|name", name):
            settings.players = settings.players or array.tolist()
    name = vectors[pick(vectors, "The .npz file", settings)]
    worths: Floats = numeric[name].astype(float)
    if not matrices:
        return worths
    members = matrices[0]
    if len(members) != len(worths) or not members.size or not np.isin(members, (0, 1)).all():
        raise InputError(
            f"The matrix in the .npz file does not fit {quoted(name)}.",
            "Give it a row of 0 and 1 for each worth.",
        )
    bits = [row.tobytes().decode() for row in members.astype(np.uint8) + np.uint8(ord("0"))]
    settings.coalition_format = "bits"
    heading = name if "value" in roles(name) else "value"
    return Sheet(["coalition", heading], [bits, worths.tolist()], [*range(1, len(bits) + 1)], "row")


def _sheet_from_frame(frame: Any) -> Sheet:
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    index = frame.index
    rows = list(range(len(frame)))
    if index.nlevels > 1 and not any(index.names):  # tuples of unequal length
        # pandas pads them with NaN, which is not equal to itself.
        labels = [tuple(label for label in row if label == label) for row in index]
        return _sheet_from_frame(frame.reset_index(drop=True).assign(coalition=labels))
    names = frame.columns.tolist()
    columns = [_cells_of(column) for _, column in frame.items()]
    # An index that is not just row numbers may hold the coalitions.
    if index.nlevels > 1 or index.name is not None or index.tolist() != rows:
        for k in reversed(range(index.nlevels)):
            level = index.get_level_values(k)
            columns.insert(0, _cells_of(level))
            unnamed = f"level_{k}" if index.nlevels > 1 or "index" in names else ""
            names.insert(0, unnamed if level.name is None else level.name)
        names = ["" if name == "index" else name for name in names]
    return Sheet([str(name).strip() for name in names], columns, rows, "row")


def _cells_of(column: Any) -> list[Any]:
    """Of a Series or an index. A missing value becomes an empty cell."""
    cells = [cell if type(cell) in (float, int) else plain_cell(cell) for cell in column.tolist()]
    for row in np.flatnonzero(column.array.isna()):
        cells[row] = ""
    return cells
