"""One self-contained page: the verdict, the tables, the pictures, the inputs and lines to sign."""

from html import escape
from importlib.util import find_spec

from coreproj._base.wording import listing, printable

from ._answer import DONE, SPLIT, Answer, Shown, Table, small_print
from ._html_layout import STYLE, prose, section
from ._judged_split import final_column
from ._pictures import pictures
from ._record import record_of, terms_in

_MOST_NAMED = 6  # players whose shares fit in one sentence
# The page may run no script, and load nothing from elsewhere.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(answer: Shown, title: str) -> str:
    unit = answer.unit

    def paragraphs(lines: list[str], opening: str = "<p>") -> str:
        return "\n".join(f"{opening}{prose(line, unit)}</p>" for line in lines)

    def sections(tables: list[Table]) -> list[str]:
        return [
            section(t.title, t.columns, t.texts(answer.places, unit), t.numeric, t.totalled, unit)
            for t in tables
            if t.rows
        ]

    record = record_of(answer, title)
    verdict = answer.verdict
    notes = [*record.origin, *small_print(answer)]
    words = list(record.checksum)
    images = []
    leading = 1  # tables before the pictures
    if isinstance(answer, Answer):
        verdict = [line for line in verdict if line != answer.hint]
        if "least_core" in answer.record:
            leading = 2  # the proof of an empty core, and the split to take instead
        if find_spec("matplotlib"):
            for picture in pictures(answer):
                images.append(picture.html)
                words += picture.words
        else:
            images = ['<p class="note">For pictures, install the plot extra of coreproj.</p>']
    tables = sections(answer.tables)
    terms = terms_in([*verdict, *notes, *words], [*answer.tables, *record.inputs])
    first, *rest = verdict
    adverse = answer.status != DONE or not answer.as_json("").get("stable", True)
    heading = escape(printable(title))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{heading}</title><style>{STYLE}</style></head><body>\n<h1>{heading}</h1>",
            '<div class="verdict adverse">' if adverse else '<div class="verdict">',
            f"{paragraphs([first, *_shares(answer), *rest])}</div>",
            paragraphs(notes, '<p class="note">'),
            *tables[:leading],
            *images,
            *tables[leading:],
            *sections(record.inputs),
            paragraphs(record.checksum, '<p class="note">'),
            _definitions(terms),
            '<div class="signatures">',
            *sections([record.signatures]),
            "</div>",
            "</body></html>\n",
        ]
    )


def _shares(answer: Shown) -> list[str]:
    """Who pays what, as the table prints it, if a sentence can hold that."""
    table = answer.tables[0]
    if not isinstance(answer, Answer) or table.title != SPLIT or len(table.rows) > _MOST_NAMED:
        return []
    verb = "pays" if answer.game.kind == "cost" else "gets"
    k = table.columns.index(final_column(table.columns))
    rows = table.texts(answer.places, answer.unit)[:-1]
    return [listing(f"{row[0]} {verb} {row[k]}" for row in rows) + "."]


def _definitions(terms: Table) -> str:
    lines = (f"<p><dfn>{escape(term)}.</dfn> {escape(line)}</p>" for term, line in terms.rows)
    body = "\n".join(lines)
    return f'<section class="terms"><h2>{terms.title}</h2>\n{body}</section>' if body else ""
