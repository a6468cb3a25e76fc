"""The text of an MPS or LP file. The content decides the format, not the name."""

import codecs
import io
import os
import re
from typing import Any

from coreproj._base import InputError

_MOST_BYTES = 1 << 30
_HEAD = 1 << 16  # characters: room for any writer's opening comments
LP_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\[^\n]*")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def model_format(text: str) -> str | None:
    """Whether the text is "mps", "lp" or neither. A table may have a player called Max."""
    head = text[:_HEAD]
    if re.search(r"(?im)^[ \t]*ROWS[ \t]*$", head) and re.search(r"(?im)^[ \t]*COLUMNS\b", text):
        return "mps"
    opening = LP_COMMENT.sub("", head).lstrip()
    if re.match(r"(?i)(max|min)(imi[sz]e|imum)?\s", opening) and re.search(
        r"(?im)^[ \t]*(subject to\b|such that\b|s\.t\.|(st|end)[ \t]*$)", text
    ):
        return "lp"
    return None


def model_text(source: Any) -> str:
    """From a path or an open file: unpacked, decoded, and with plain line ends."""
    content = _content(source)
    if isinstance(content, bytes) and content.startswith(b"\x1f\x8b"):
        import gzip
        import zlib

        try:
            content = _content(gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (EOFError, zlib.error) as error:
            raise InputError(f"The gzip file is damaged ({error}).", "Write it again.") from None
    text = content if isinstance(content, str) else _decoded(content)
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").replace("\xa0", " ")
    return text.rstrip("\x1a") + "\n"


def _content(source: Any) -> bytes | str:
    if not hasattr(source, "read") and not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a path or an open file, not {type(source).__name__}.",
            "Write the model to an MPS or LP file, and give its path.",
        )
    try:
        if not hasattr(source, "read"):
            with open(source, "rb") as file:
                return _content(file)
        content: bytes | str = source.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        name = getattr(source, "name", "The file")
        why = getattr(error, "strerror", None) or error
        raise InputError(
            f"{name if hasattr(source, 'read') else source} cannot be read: {why}.",
            "Check the path and the file.",
        ) from None
    if len(content) > _MOST_BYTES:
        raise InputError("The file holds over 1 GiB.", "Give a smaller model.")
    return content


def _decoded(content: bytes) -> str:
    """Numbers and keywords are ASCII, so a wrong code page can garble only names."""
    marked = [encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if content.startswith(mark)]
    for encoding in (*marked, "utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeError:
            continue
    return content.decode("latin-1")
