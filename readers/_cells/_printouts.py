"""What R, MATLAB, NumPy and LaTeX print, as plain lines of cells."""

import re
from decimal import Decimal

from coreproj._base import InputError

from .._settings import Settings

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_SCALE = re.compile(
    rf"(?m)^[ \t]*(?:\w+ =[ \t]*)?(?:(?=.*[*×x][ \t]*$)|[*×x] ?)(10\^-?\d{{1,2}}|{_NUMBER})"
    r"[ \t]*[*×x]?[ \t]*$"
)
_BLOCK = re.compile(r"(?m)^[ \t]*Columns? \d+(?: (?:through|and|to) \d+)?:?[ \t]*$")
_LITERAL = re.compile(
    r"\s*(?:([\w.]+) ?(?:=|<-)\s*)?(?:(?:np\.)?array\(\[|c\(|\[)([-+.\deE,;\s]+)"
    r"(?:\](?:, dtype=\w+)?\)|\)|\]'?);?\s*"
)
_LATEX = (
    (r"(?m)(?<!\\)%.*|^[ \t]*\\(?:begin|end|caption|label|centering)\b.*", ""),
    (r"\\(?:hline|(?:top|mid|bottom)rule|addlinespace)\b|\\(?:cline|cmidrule)[^{\n]*\{.*?\}", ""),
    (r"\\multicolumn\{1\}\{[^{}]*\}\{([^{}]*)\}", r"\1"),
    (r"\\(?:text(?:bf|it|rm|sc|tt)?|math[a-z]{2}|emph|num)\{([^{}]*)\}", r"\1"),
    (r"\\\\(?:\[\w*\])?|(?<!\\)\$|\\left|\\right", ""),
    (r"\\(?:emptyset|varnothing)\b", "∅"),
    (r"\\(?:text)?euro\b(?:\{\})?", "€"),
    (r"\\cup\b", "+"),
    (r"\{,\}", ","),
    (r"\\[,; ]|~|\t", " "),
    (r"(?<!\\)&", "\t"),
    (r"\\([{}&%$_#])", r"\1"),
)


def plain_text(text: str, settings: Settings) -> str:
    if "\\\\" in text and re.search(r"(?m)\\\\(?:\s*\\\w+)?[ \t]*$", text) and "&" in text:
        for pattern, plain in _LATEX:
            text = re.sub(pattern, plain, text)
        return text
    if "&" in text[:100] and re.fullmatch(r"[-.\d ]+(?:&[-.\d ]+){2,}\s*", text):
        return text.replace("&", "\t")
    literal = _LITERAL.fullmatch(text)
    if literal and not re.search(r"[\d.][ ,]+[-.\d].*;\s*[-.\d]", literal[2][:2000]):  # no matrix
        return _vector(literal[1], re.findall(r"[^\s,;]+", literal[2]), settings)
    if "[1]" in text[:1000] and (cells := _from_r(text)):
        return _vector("", cells, settings)
    if _SCALE.search(text[:1000].rpartition("\n")[0]) or _BLOCK.search(text[:1000]):
        return _from_matlab(text, settings)
    if settings.order and re.fullmatch(r"[-+.\deE\s]+", text):
        *full, last = (len(line.split()) for line in text.strip().split("\n", 10_000))
        is_wrapped = len(set(full)) == 1 and max(last, 2) < full[0]
        if is_wrapped and is_vector_length(sum(full) + last):
            return _vector("", text.split(), settings)
    return text


def is_vector_length(count: int) -> bool:
    """Whether it is 2ⁿ or 2ⁿ − 1."""
    return 1 in (count.bit_count(), (count + 1).bit_count())


def _vector(name: str | None, cells: list[str], settings: Settings) -> str:
    settings.decimal = settings.decimal or "."
    return "\n".join([name, *cells] if name else cells)


def _from_r(text: str) -> list[str]:
    """Each line starts with the position of its first number."""
    cells = list[str]()
    for line in text.split("\n"):
        if line.strip() and not line.startswith(">"):
            position, *numbers = line.lstrip("#> ").split() or [""]
            if position != f"[{len(cells) + 1}]":
                return []
            cells += numbers
    return cells


def _from_matlab(text: str, settings: Settings) -> str:
    """A common factor stands above the numbers, and long rows are cut into blocks of columns."""
    factors = _SCALE.findall(text)
    text = re.sub(r"(?m)^[ \t]*(?:>>.*|[\w.]+ =[ \t]*)$", "", _SCALE.sub("", text))
    blocks = [
        [line.split() for line in block.split("\n") if line.strip()]
        for block in _BLOCK.split(text)
        if block.strip()
    ]
    numeric = all(re.fullmatch(_NUMBER, c) for block in blocks for row in block for c in row)
    if not numeric or len(factors) > 1 or len(set(map(len, blocks))) != 1:
        raise InputError(
            "The file has a scale line or blocks of columns, as MATLAB prints them, but is not "
            "one array of numbers.",
            "Keep one array, or save it with writematrix.",
        )
    factor = Decimal(factors[0].replace("10^", "1e") if factors else 1)
    if factors:
        settings.notes.append(
            f"Each number was multiplied by the scale line, {factors[0]}. It has only the digits "
            "that were printed."
        )
    rows = [
        [f"{(Decimal(cell) * factor).normalize():f}" for part in parts for cell in part]
        for parts in zip(*blocks, strict=True)
    ]
    settings.decimal = settings.decimal or "."
    return "\n".join(rows[0] if len(rows) == 1 else map("\t".join, rows))
