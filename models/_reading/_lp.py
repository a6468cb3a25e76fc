"""The CPLEX LP format, read by recursive descent."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, repeat
from math import inf

from coreproj._base import abridge

from ._file_text import LP_COMMENT
from ._statement import INFINITY, NUMBER, PLAINLY, Statement, UnreadableError, coefficient, limit

_LOOKAHEAD = 3  # words, as in `- 1 <=`
_GLPK_CONSTANT = re.compile(r"\\\* constant term = (\S+) \*\\")
_LETTER = r"[^-+*^<>=:\[\]\s]"
_TOKEN = re.compile(
    r"(?P<phrase>(?i:subject\s+to|such\s+that|semi-continuous|lazy\s+constraints|user\s+cuts"
    rf"|general\s+constraints)(?!{_LETTER}))"
    rf"|(?P<number>{NUMBER})"
    r"|(?P<arrow><?->)"
    r"|(?P<relation>[<>]=?|=[<>=]?)"
    r"|(?P<sign>[-+])"
    r"|(?P<half>\]\s*/\s*2(?:\.0*)?(?![\d.]))"
    # Gurobi writes in[A], although a bracket also opens a quadratic part.
    rf"|(?P<name>(?![.,;]){_LETTER}+(?:\[[^][\s^*]*\]{_LETTER}*)*)"
    r"|(?P<other>\S)"
)
_SECTIONS = {
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st."), "constraints"),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("generals", "general", "gen", "integers", "integer"), "integer"),
    **dict.fromkeys(("binaries", "binary", "bin"), "binary"),
    **dict.fromkeys(("semi-continuous", "semis", "semi"), "semi-continuous"),
    "sos": "SOS constraints",
    "lazy constraints": "lazy constraints",
    "user cuts": "user cuts",
    "general constraints": "general constraints",
    "end": "end",
}


@dataclass(slots=True)
class _Token:
    kind: str
    text: str
    line: int
    indent: int


def read_lp(text: str) -> Statement:
    reader = _Reader(text)
    try:
        return reader.read()
    except UnreadableError as fault:
        fault.line = reader.line
        raise


def _tokens(text: str) -> Iterator[_Token]:
    # A comment leaves its line breaks behind, so that lines keep their numbers.
    bare = LP_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n") or " ", text)
    for number, line in enumerate(bare.split("\n"), 1):
        for found in _TOKEN.finditer(line):
            yield _Token(found.lastgroup or "", found[0], number, found.start())


def _ends(relation: str, value: float, on_left: bool) -> tuple[float | None, float | None]:
    """The lower and the upper bound that `x relation value` sets, or `value relation x`."""
    if not relation.strip("="):
        return value, value
    is_upper = ">" in relation if on_left else "<" in relation
    return (None, value) if is_upper else (value, None)


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = chain(_tokens(text), repeat(_Token("nothing", "", 0, 0)))
        self.coming = deque(islice(self.tokens, _LOOKAHEAD))
        self.line = 0
        self.model = Statement()
        self.section = "objective"
        self.heading = self.coming[0]
        self.used: set[int] = set()
        self.repeated: dict[str, None] = {}
        self.lists = {
            "integer": self.model.integer,
            "binary": self.model.binary,
            "semi-continuous": self.model.semi_continuous,
        }

    def read(self) -> Statement:
        model = self.model
        self._objective()
        while self.section != "end":
            if self.coming[0].kind == "nothing":
                self.line = 0
                raise UnreadableError("it has no end, so it may be cut short", "Close it with End.")
            section = self._next_section()
            if section:
                self.section = section
                self.heading = self._take()
            else:
                self._item()
        if self._take().kind != "nothing":
            raise UnreadableError("it goes on after End", "Put End last.")
        unused = [name for name, k in model.columns.items() if k not in self.used]
        if unused:
            model.doubts.append(
                "These names are in neither the objective nor a constraint, so their bounds and "
                f"types have no effect: {abridge(unused, len(unused))}. Check their spelling."
            )
        if self.repeated:
            model.doubts.append(
                "These columns come more than once in one sum, and their coefficients are added: "
                f"{abridge(self.repeated, len(self.repeated))}."
            )
        return model

    def _take(self) -> _Token:
        token = self.coming.popleft()
        self.coming.append(next(self.tokens))
        self.line = token.line or self.line
        return token

    def _expect(self, kind: str, what: str) -> str:
        token = self._take()
        if token.kind == "arrow":
            raise UnreadableError("indicator constraints are not supported", PLAINLY)
        if token.kind != kind or (kind == "name" and token.text.lower() in (*INFINITY, "nan")):
            found = repr(token.text) if token.text else "the end of the file"
            raise UnreadableError(f"{what} must come in place of {found}")
        return token.text

    def _next_section(self) -> str | None:
        """The section that the next word opens. A column or a row may be called `gen` or `end`."""
        token = self.coming[0]
        section = _SECTIONS.get(" ".join(token.text.lower().split()))
        after = self.coming[1]
        if not section or after.kind == "nothing" or token.kind == "phrase":
            return section
        goes_on = after.kind in ("sign", "relation") or after.text.lower() == "free"
        if after.text == ":" or (goes_on and after.line == token.line and section != "constraints"):
            return None
        if token.text not in self.model.columns:
            return section
        if token.indent > self.heading.indent:
            return None
        if self.section in self.lists:
            self._take()
            raise UnreadableError(
                f"{token.text} may be a column or a section", "Rename the column."
            )
        return section

    def _item(self) -> None:
        if self.section == "constraints":
            self._constraint()
        elif self.section == "bounds":
            self._bound()
        elif self.section in self.lists:
            self.lists[self.section].add(self.model.column(self._expect("name", "a column")))
        elif self.section == "objective":
            self._expect("sign", "a sign or Subject To")
        else:
            raise UnreadableError(f"{self.section} are not supported", PLAINLY)

    def _objective(self) -> None:
        model = self.model
        model.maximise = self._take().text.lower().startswith("max")
        self._take_label()
        if not self._next_section():
            model.cost, model.constant = self._sum()
        # The format as GLPK knows it has no constant, so GLPK puts that in a comment.
        model.constant += sum(map(coefficient, _GLPK_CONSTANT.findall(self.text)))

    def _constraint(self) -> None:
        model = self.model
        model.row_names.append(self._take_label())
        before = self._limit_before()
        terms, constant = ({}, 0.0) if self.coming[0].kind == "relation" else self._sum()
        lower, upper = self._limits(before)
        if constant:
            raise UnreadableError(
                "a constraint has a constant on its left", "Move it to the right."
            )
        row = len(model.row_bounds)
        model.entries.update(((row, k), value) for k, value in terms.items())
        model.row_bounds.append((-inf if lower is None else lower, inf if upper is None else upper))
        # Else the rest of `x >= 2 y` would be taken for the start of the next constraint.
        if self.coming[0].line == self.line and not (self._at_label() or self._next_section()):
            self._expect("line", "a new line after the right-hand side, which is one number,")

    def _bound(self) -> None:
        before = self._limit_before()
        name = self._expect("name", "a column")
        self.model.column(name)
        if not before and self.coming[0].text.lower() == "free":
            self._take()
            self.model.bound(name, -inf, inf)
        else:
            self.model.bound(name, *self._limits(before))

    def _at_label(self) -> bool:
        """A row's name may start with a digit, which makes two words of it."""
        length = 2 if (self.coming[0].kind, self.coming[1].kind) == ("number", "name") else 1
        return self.coming[length].text == ":"

    def _take_label(self) -> str:
        """Empty if no label comes next."""
        label = ""
        if self._at_label():
            while (word := self._take().text) != ":":
                label += word
        return label

    def _sign(self) -> float:
        sign = 1.0
        while self.coming[0].kind == "sign":
            sign *= -1 if self._take().text == "-" else 1
        return sign

    def _limit(self) -> float:
        sign = self._sign()
        infinite = self.coming[0].text.lower() in INFINITY
        return sign * limit(self._take().text if infinite else self._expect("number", "a number"))

    def _limit_before(self) -> tuple[float | None, float | None] | None:
        """The bounds that an opening such as `-1 <=` sets."""
        ahead = int(self.coming[0].kind == "sign")
        first = self.coming[ahead]
        is_number = first.kind == "number" or first.text.lower() in INFINITY
        if not is_number or self.coming[ahead + 1].kind != "relation":
            return None
        value = self._limit()
        return _ends(self._take().text, value, on_left=True)

    def _limits(
        self, before: tuple[float | None, float | None] | None
    ) -> tuple[float | None, float | None]:
        """Those that came before, with those that follow."""
        if before and self.coming[0].kind != "relation":
            return before
        relation = self._expect("relation", "<=, >= or =")
        lower, upper = _ends(relation, self._limit(), on_left=False)
        if not before:
            return lower, upper
        # Of the two relations, just one must give the lower end, and just one the upper.
        if (before[0], lower).count(None) != 1 or (before[1], upper).count(None) != 1:
            raise UnreadableError("two relations do not make a range", "Write a <= x <= b.")
        return (before[0], upper) if lower is None else (lower, before[1])

    def _sum(self) -> tuple[dict[int, float], float]:
        """The coefficients and the constant. A quadratic part goes straight to the Hessian."""
        terms: dict[int, float] = {}
        constant = 0.0
        while True:
            value = self._sign()
            has_number = self.coming[0].kind == "number"
            if has_number:
                value *= coefficient(self._take().text)
            if not has_number and self.coming[0].text == "[":
                self._quadratic(value)
            elif has_number and (self.coming[0].kind != "name" or self._section_follows_number()):
                constant += value
            else:
                name = self.coming[0].text
                k = self._used_column()
                if k in terms:
                    self.repeated[name] = None
                terms[k] = terms.get(k, 0.0) + value
            if self.coming[0].kind != "sign":
                return terms, constant

    def _section_follows_number(self) -> bool:
        """`2 gen` is a term, but a word on the next line may open a section."""
        return self.coming[0].line > self.line and self._next_section() is not None

    def _used_column(self) -> int:
        k = self.model.column(self._expect("name", "a column"))
        self.used.add(k)
        return k

    def _quadratic(self, sign: float) -> None:
        """[ a x^2 + b x * y ] / 2, which gives Q[x, x] = a and Q[x, y] = Q[y, x] = b/2."""
        self._take()
        if self.section != "objective":
            raise UnreadableError("quadratic constraints are not supported", PLAINLY)
        hessian = self.model.hessian
        while self.coming[0].kind != "half":
            value = sign * self._sign()
            if self.coming[0].kind == "number":
                value *= coefficient(self._take().text)
            i = self._used_column()
            operator = self._take().text
            if operator == "*":
                j = self._used_column()
            elif operator == "^" and coefficient(self._take().text) == 2:
                j = i
            else:
                raise UnreadableError("a quadratic term must be x^2 or x * y")
            for key in ((i, j), (j, i)):
                hessian[key] = hessian.get(key, 0.0) + value / 2
            if self.coming[0].kind != "sign":
                break
        self._expect("half", "] / 2")
