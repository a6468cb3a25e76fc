"""What makes a page or a workbook a record to sign: its origin, inputs, terms and signatures."""

import re
from datetime import date
from typing import NamedTuple

import coreproj

from ._answer import PAGE_OF_ROWS, Answer, Shown, Signable, Table
from ._inputs import game_inputs

_BLANK_LINES = 15  # to sign on
# Each term of art, with the pattern that finds it and a plain line.
_TERMS = {
    "Coalition": ("coalition", "A group of partners, or one partner, that could act on its own."),
    "Stable": ("stable|stability", "No group of partners would do better on its own."),
    "Core": (r"core\b(?! price)", "All the stable splits. It is empty if there is none."),
    "Aggrieved": ("aggrieved|grievance", "Worse off in a split than on its own."),
    "Excess": ("excess", "What a group would gain by leaving. Below 0, it is better off staying."),
    "Epsilon": ("epsilon", "The most that any group may gain by leaving."),
    "Least core": (
        "least.core",
        "The splits in which the most that any group could gain by leaving is as small as can be.",
    ),
    "Nucleolus": (
        "nucleolus",
        "The split that does best for the worst-treated group, then for the next, and so on.",
    ),
    "Prenucleolus": (
        "prenucleolus",
        "The nucleolus, without the condition that each partner does as well as alone.",
    ),
    "Per capita": (
        "per.capita",
        "What a group gains or loses is divided by its number of members.",
    ),
    "Kohlberg's criterion": ("kohlberg", "A separate test that only the nucleolus passes."),
    "Shapley value": (
        "shapley",
        "Each partner's share is what it adds on joining, averaged over all orders of joining.",
    ),
    "Equal profit": (
        "equal.profit",
        "The stable split in which the partners' savings, in percent, are most alike.",
    ),
    "Proportional": ("proportional", "The total is shared in the ratio of the amounts alone."),
    "Projection": ("projection", "The stable split that is nearest to the proposal."),
    "Chebyshev ball": (
        "chebyshev",
        "The largest ball of stable splits. Its centre is the split that is furthest from being "
        "unstable, and its radius says how far.",
    ),
    "Euclidean distance": (
        "euclidean",
        "How far apart two splits are: square each partner's difference, add up, and take the "
        "square root.",
    ),
    "Failure": ("failure", "How far a split is from being stable. Below 0, it has room to spare."),
    "Multiplier": (
        "multiplier",
        "How hard a group's claim pushes the correction. Unless partners are weighted, each member "
        "is credited this amount, and all partners share the bill equally.",
    ),
    "Weight": (
        "these weights",
        "In a proof, the share of the time for which a group would work on its own.",
    ),
    "Bind": (r"that bind\b", "A group or a bid binds if it is among those that limit the result."),
    "Vertex": ("vertex|vertices", "A corner of the core: a stable split that is no mix of others."),
    "Cost of stability": (
        "cost.of.stability",
        "The least subsidy from outside with which some split is stable.",
    ),
    "VCG price": (
        "vcg",
        "The Vickrey–Clarke–Groves price: what the others lose because this winner takes part. "
        "It can be so low that losing bidders offered more.",
    ),
    "Core price": (
        "core price",
        "Prices at which no group of bidders offers the seller more, with the least such total.",
    ),
    "Package": ("package", "Goods that a bid asks for together: all of them, or none."),
    "Reserve price": ("reserve price", "The least for which the seller parts with a unit."),
    "Reference price": (
        "reference price",
        "The core prices are kept as near to these as can be. A winner with a greater weight is "
        "kept nearer.",
    ),
    "Checksum": (
        "checksum",
        "A fingerprint of the inputs. The same inputs, options and version give the same one, "
        "and a change to any number that it covers gives another.",
    ),
}


class Record(NamedTuple):
    """The parts that a page and a workbook add to an answer."""

    origin: list[str]
    inputs: list[Table]
    checksum: list[str]
    signatures: Table


def record_of(answer: Shown, title: str) -> Record:
    """An answer that is about no one's money, such as a benchmark, has only a date and version."""
    today = date.today().isoformat()
    origin = [f"Made on {today} with coreproj {coreproj.__version__}."]
    # The lines to sign may be printed on a page of their own, so they name their report.
    signatures = Table(
        f"Signatures: for “{title}”, of {today}", ["For", "Name", "Date", "Signature"], []
    )
    if not isinstance(answer, Signable):
        return Record(origin, [], [], signatures)
    if answer.rule:
        origin.append(f"Rule: {answer.rule}")
    options = (f"{name} = {value}" if value else name for name, value in answer.options.items())
    origin.append(f"Options: {'; '.join(options) or 'the defaults'}")
    if not answer.assumptions:
        origin.append("Assumptions: none, but that the inputs are right.")
    inputs = answer.inputs
    if inputs is None:
        assert isinstance(answer, Answer)
        inputs = game_inputs(answer)
    # Where there are too many for a line each, one page of lines is left blank, to be copied.
    signers = answer.signers if len(answer.signers) <= PAGE_OF_ROWS else [""] * _BLANK_LINES
    signatures.rows = [[signer, "", "", ""] for signer in signers]
    return Record(origin, inputs.tables, [f"Checksum: {inputs.checksum}"], signatures)


def terms_in(lines: list[str], tables: list[Table]) -> Table:
    """A plain line for each term of art in these lines and tables, and in those plain lines."""
    words = list(lines)
    for table in tables:
        if table.rows:
            words += [table.title, *table.columns]
            words += [row[0] for row in table.rows[:PAGE_OF_ROWS] if isinstance(row[0], str)]
    used: list[str] = []
    while True:
        text = "\n".join([*words, *(_TERMS[term][1] for term in used)]).lower()
        found = [term for term, (pattern, _) in _TERMS.items() if re.search(pattern, text)]
        if found == used:
            return Table("Terms", ["Term", "Meaning"], [[t, _TERMS[t][1]] for t in sorted(used)])
        used = found
