"""Tables for notebooks and reports. Every cell is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cells(tag: str, row: Sequence[object]) -> str:
        texts = (f"{cell + 0:.8g}" if isinstance(cell, float) else str(cell) for cell in row)
        return "<tr>" + "".join(f"<{tag}>{_text(text)}</{tag}>" for text in texts) + "</tr>"

    body = "\n".join(cells("td", row) for row in rows)
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{_text(caption)}</caption>\n'
        f"<thead>{cells('th', columns)}</thead>\n<tbody>{body}</tbody></table>"
    )


def _text(text: str) -> str:
    # A notebook reads two dollar signs in one run of text as a formula.
    return escape(text).replace("$", "<span>$</span>")
