"""From bytes to text: by a byte order mark, as UTF-8, or in the likeliest code page."""

import codecs
import re
import unicodedata

from coreproj._base import InputError, Option, late_import

from .._settings import Doubt, Settings

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# On a few names, a detector fits Chinese to anything. So the alphabets are tried first.
_CODE_PAGES = (
    ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "mac_roman"],
    ["cp932", "gb18030", "cp949", "big5"],
)
# What another code page looks like when it is read as Windows-1252.
_NOT_WESTERN = (
    r"[À-ÿ]{3}|[¡-¿]{2}|£[^\W\d]|\b[a-z]+[À-ÞŠŒŽŸ]"
    r"|[^\W\d][£¤¥¦¨ª¬¯±³µ¸¹¼½¾‚ƒ„†‡ˆ‰‹”˜™›][^\W\d]"
)
_HEAD_BYTES = 4096  # those in which UTF-16 is sought
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def decode(data: bytes, settings: Settings) -> str:
    """Text with plain line ends, composed accents, and no invisible marks or Markdown fence."""
    encoding = settings.encoding or _marked_encoding(data) or _likely_encoding(data, settings)
    try:
        text = data.decode(encoding)
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"The file cannot be read as {encoding} ({error}).",
            ("Name its encoding, as in ", Option("encoding", "cp1252"), ", or save it as UTF-8."),
        ) from None
    if "\0" in text:
        raise InputError("The file is not text.", "Save it as CSV, xlsx, JSON or .npy.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub(f"[{_INVISIBLE}]", "", text))
        text = re.sub("[\x85\u2028\u2029]", "\n", text)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return re.sub(r"(?m)^```\w*$", "", text) if text.startswith("```") else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark has zeros in every other byte.
    head = data[:_HEAD_BYTES]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > min(even, odd) * 4:  # many on one side, few on the other
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _likely_encoding(data: bytes, settings: Settings) -> str:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1
        # Many valid multibyte characters beside few bad bytes show damaged UTF-8.
        mixed = data[:100_000].decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", mixed)) > 3 * max(mixed.count("\ufffd"), 1):
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"The file is UTF-8, but line {line} has a byte that is not.", "Retype that line."
            ) from None
        sample = data[max(start - 1000, 0) : error.start + 20_000]
    else:
        return "utf-8"
    # A few names are too little for a detector, so it is asked only if the commonest page fails.
    western = sample.decode("cp1252", "replace")
    encoding = "cp1252"
    if "\ufffd" in western or re.search(_NOT_WESTERN, western):
        from_bytes = late_import("charset_normalizer").from_bytes
        words = b" ".join(re.findall(rb"[A-~\x80-\xff]*[\x80-\xff][@-~\x80-\xff]*", sample)[:500])
        guesses = (from_bytes(words, cp_isolation=pages).best() for pages in _CODE_PAGES)
        encoding = next((guess.encoding for guess in guesses if guess), encoding)
    guessed = f"The file is not UTF-8, and was read as {encoding}. If names look wrong, give "
    settings.notes.append(Doubt((f"{guessed}another, as in ", Option("encoding", "cp1250"), ".")))
    return encoding
