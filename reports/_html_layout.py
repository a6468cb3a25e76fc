"""A report's text and tables in HTML, so that no number breaks and every table fits on A4."""

import re
from collections.abc import Sequence
from html import escape
from unicodedata import east_asian_width

from coreproj._base.wording import printable

STYLE = """
@page { size: A4; margin: 18mm 16mm; @bottom-right { content: counter(page) " / " counter(pages);
        font: 8pt system-ui, sans-serif; color: #555 } }
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6em; line-height: 1.25; margin: 0 }
h2 { font-size: 1.05em; margin: 2em 0 .4em; break-after: avoid }
.verdict { border-left: 4px solid #0072b2; background: #f1f7fb; padding: .6em 1em; margin: 1.2em 0;
           print-color-adjust: exact }
.verdict.adverse { border-color: #d55e00; background: #fdf4ee }
.verdict p { margin: .4em 0 }
.verdict p:first-child { font-weight: 600 }
.note { color: #555; font-size: .875em; margin: .2em 0 }
/* A shadow shows where a table goes on, so that a number cut by the edge is not taken as whole. */
.scroll { overflow-x: auto; margin-bottom: 1em; background:
          linear-gradient(white, white) right / 1.5em 100% no-repeat local,
          linear-gradient(to left, #0005, #0000) right / 1.2em 100% no-repeat }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums;
        font-size: clamp(13px, min(90rem, 140vw) / var(--characters), 1em); line-height: 1.35 }
th, td { padding: .4em .6em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { border-color: #1a1a1a; vertical-align: bottom }
.right { text-align: right }
.number { white-space: nowrap }
.long { overflow-wrap: anywhere }
.roomy { min-width: 9em }
.total td { font-weight: 600; border-top: 2px solid #1a1a1a; border-bottom: 0 }
.terms p { font-size: .875em; margin: .3em 0; break-inside: avoid }
dfn { font-style: normal; font-weight: 600 }
.signatures td { height: 2.6em; vertical-align: bottom; border-color: #777 }
.signatures th { width: 25% }
img { display: block; width: 42rem; max-width: 100%; margin: 2em auto }
tr, img, .short { break-inside: avoid }
.total { break-before: avoid }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0 }
  .scroll { overflow: visible; background: none }
  table { font-size: min(1em, 250mm / var(--characters)) }
  img { width: 135mm; max-height: 240mm; margin: 1.2em auto }
}
"""
_MOST_CHARACTERS = 110  # across A4, in type of 6.5 points
_LONGEST_WORD = 24  # characters; a longer word may be broken anywhere
_ROOMY = 14  # characters that a column of long names keeps, so as not to take a line for each word
_SHORT = 15  # rows that are kept on one page

Row = Sequence[str]


def prose(text: str, unit: str = "") -> str:
    """Escaped. A browser would break a number at a minus sign, or between it and its unit."""
    sign = re.escape(printable(unit))
    number = rf"((?<!\w)-?(?:{sign} ?)?-?\d[\d,.]{{0,40}}(?<=\d)(?:e[-+]\d+)?(?: ?{sign})?)"
    parts = re.split(number if unit else r"((?<!\w)-?\d[\d,.]{0,40}(?:e[-+]\d+)?)", printable(text))
    # The numbers are at the odd places. One of digits alone cannot break, and needs no span.
    return "".join(
        f'<span class="number">{escape(part)}</span>'
        if k % 2 and part.strip("0123456789,.")
        else escape(part)
        for k, part in enumerate(parts)
    )


def section(
    title: str,
    columns: Row,
    rows: Sequence[Row],
    numeric: Sequence[bool],
    totalled: bool,
    unit: str,
) -> str:
    """A titled table. One too wide for paper goes on below, with its first column again."""
    widths = least_widths(columns, rows, numeric)

    def line(tag: str, row: Row, chosen: list[int], total: bool = False) -> str:
        cells = (_cell(tag, row[k], numeric[k], unit) for k in chosen)
        return ('<tr class="total">' if total else "<tr>") + "".join(cells) + "</tr>"

    parts: list[str] = []
    for chosen in runs(widths, _MOST_CHARACTERS):
        body = "\n".join(
            line("td", row, chosen, totalled and k == len(rows)) for k, row in enumerate(rows, 1)
        )
        heading = prose(f"{title}, continued" if parts else title, unit)
        parts.append(
            ('<section class="short">' if len(rows) <= _SHORT else "<section>")
            + f'<h2>{heading}</h2><div class="scroll" tabindex="0">'
            f'<table style="--characters: {sum(widths[k] for k in chosen)}">\n'
            f"<thead>{line('th', columns, chosen)}</thead>\n<tbody>{body}</tbody></table>"
            "</div></section>"
        )
    return "\n".join(parts)


def _cell(tag: str, text: str, numeric: bool, unit: str) -> str:
    text = printable(text)
    whole = numeric and tag == "td"
    styles = {
        "right": numeric,
        "number": whole,
        "roomy": not whole and len(text) > _LONGEST_WORD,
        "long": not whole and any(len(word) > _LONGEST_WORD for word in text.split()),
    }
    names = " ".join(name for name, applies in styles.items() if applies)
    opening = f'{tag} class="{names}"' if names else tag
    return f"<{opening}>{escape(text) if whole else prose(text, unit)}</{tag}>"


def least_widths(columns: Row, rows: Sequence[Row], numeric: Sequence[bool]) -> list[int]:
    return list(map(_width, columns, zip(*rows, strict=True), numeric))


def _width(heading: str, cells: Row, numeric: bool) -> int:
    """The characters below which a column cannot shrink, with its padding."""
    # Text wraps between words, and numbers stay whole.
    wrapped = [heading] if numeric else [heading, *cells]
    whole = cells if numeric else []
    words = [w[:_LONGEST_WORD] for text in wrapped for w in printable(text).split()]
    least = _ROOMY if any(len(text) > _LONGEST_WORD for text in wrapped) else 0
    return 2 + max([least, *map(_length, {*words, *whole})])


def _length(text: str) -> int:
    """The width in characters. A wide East Asian letter takes two."""
    return len(text) + sum(east_asian_width(letter) in "WF" for letter in text)


def runs(widths: list[int], most: int) -> list[list[int]]:
    """Groups of columns that fit side by side, each led by the first."""
    groups = [[0]]
    for k in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[j] for j in [*groups[-1], k]) > most:
            groups.append([0])
        groups[-1].append(k)
    # A last column by itself has nothing to be compared with, so it takes its neighbour along.
    if len(groups) > 1 and len(groups[-1]) == 2 and len(groups[-2]) > 2:
        together = [0, groups[-2][-1], groups[-1][-1]]
        if sum(widths[j] for j in together) <= most:
            groups[-2].pop()
            groups[-1] = together
    return groups
