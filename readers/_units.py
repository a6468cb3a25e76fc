"""A unit is a scale times a base: k€, MWh, EUR million."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

_CODES = (
    "USD EUR GBP SEK NOK DKK ISK CHF JPY CNY CAD AUD NZD INR PLN CZK HUF RON BRL MXN ZAR KRW TRY "
    "SGD HKD TWD THB MYR IDR VND ILS AED UAH BGN CLP NGN"
)
CURRENCY = (
    rf"(?:(?:US|AU|CA|NZ|HK|MX|[ACRS])?\$|[¢£¤¥₠-₿元円]|"
    rf"(?:s?kr|zł|Kč|Ft|Fr|Rs|euros?|dollars?|{_CODES.replace(' ', '|')})\.?)"
)
_SAME = {"eur": "€", "euro": "€", "euros": "€", "gbp": "£", "us$": "usd", "ton": "t", "tonne": "t"}
# Each sign, and then the codes that it may stand for.
_SIGNS = (
    "$ usd cad aud nzd mxn sgd hkd dollar dollars au$ ca$ nz$ hk$ mx$ a$ c$ s$, "
    "kr sek nok dkk isk, ¥ jpy cny, 円 jpy, 元 cny, "
    "₹ inr, rs inr, ₩ krw, ₺ try, zł pln, kč czk, ft huf, fr chf, r$ brl"
)
_MEASURE = r"(?:(?i:wh)|W|J|kg|km|m[3³]|t(?: ?CO[2₂]e?)?|ton(?:ne)?s?|h|hours?)"
_METRIC = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_SCALES = {
    word: power
    for power, words in {
        3: "k tsd thousand thousands tausend '000 000 000s 1000 千",
        4: "万",
        6: "m mm mn mio mln mill million millions millionen 百万",
        8: "亿 億",
        9: "b bn g mrd md billion billions",
    }.items()
    for word in words.split()
}
_SCALE = rf"(?:{'|'.join(_SCALES)})\.?"
_MONEY = (
    re.compile(rf"(?P<scale>{_SCALE}|t)? ?(?:of )?(?P<base>{CURRENCY})", re.IGNORECASE),
    re.compile(rf"(?P<base>{CURRENCY})?,? ?(?:in )?(?P<scale>{_SCALE})", re.IGNORECASE),
)


class Unit(NamedTuple):
    power: int = 0
    base: str = ""
    text: str = ""

    @property
    def is_money(self) -> bool:
        return not self.base or bool(re.fullmatch(CURRENCY, self.base, re.IGNORECASE))

    @property
    def unscaled(self) -> "Unit":
        return Unit(0, self.base, self.base.upper()) if self.power else self


NONE = Unit()
PERCENT = Unit(0, "%", "%")


class Format(NamedTuple):
    """What a number format says: `0.0,,"M€"` shows M€, and hides six digits."""

    unit: Unit = NONE
    hidden_digits: int = 0
    is_consistent: bool = True
    """Whether its sections agree on the unit of the stored number."""


class Formatted(float):
    """A spreadsheet's number as it is stored, with its format. 80% is 0.8."""

    format = Format()


class Uncalculated(float):
    """A formula with no result. It keeps a number's place in the table, and is never used."""

    def __repr__(self) -> str:
        return "an uncalculated formula"


def formatted(number: float, form: Format) -> float:
    if form == Formatted.format:
        return number
    cell = Formatted(number)
    cell.format = form
    return cell


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    text = text.strip().strip("()[]").removeprefix("in ").strip()
    if text.casefold() in ("%", "percent", "percentage", "pct"):
        return PERCENT
    head, slash, per = text.partition("/")
    if len(text) > 30 or (slash and not per.strip().isalpha()):
        return None
    head = re.sub(r"(?:[x×] ?1[,. ]?|1[,. ])000s?", "1000", head.strip().replace("’", "'"))
    per = slash + per.strip()
    if match := re.fullmatch(rf"([kKMGT]?)({_MEASURE})", head):
        base = match[2].casefold().removesuffix("s").replace(" ", "")
        return Unit(_METRIC[match[1]], _SAME.get(base, base) + per, text)
    for form in _MONEY:
        if match := form.fullmatch(head):
            scale, base = ((match[part] or "").casefold().rstrip(".") for part in ("scale", "base"))
            # With no currency, these may be a plain number, grams or millimetres.
            if base or not (scale.isdigit() or scale in ("g", "b", "mm", "md")):
                power = 3 if scale == "t" else _SCALES.get(scale, 0)  # TEUR, tkr
                shown = head[0].replace("K", "k") + head[1:] if scale == "k" else head
                return Unit(power, _SAME.get(base, base) + per, shown + per)
    return None


def one_base(bases: set[str]) -> bool:
    """Whether these can mean the same. A sign such as $ or kr fits several currency codes."""
    families = map(str.split, _SIGNS.split(", "))
    return len(bases) < 2 or any(
        bases == {sign, code} for sign, *codes in families for code in codes
    )


def common_base(texts: Iterable[str]) -> str:
    """What is left of several spellings without their metric prefixes, as "gal" of kgal, Mgal."""
    distinct = set(texts) - {""}
    bases = {re.sub(r"^[kMG](?=\S{2})", "", text) for text in distinct}
    return bases.pop() if len(bases) == 1 and len(distinct) > 1 else ""


def units_of(texts: list[str]) -> list[Unit]:
    """An unknown unit is its own base, unless its neighbours show that it has a prefix."""
    base = common_base(texts)

    def unknown(text: str) -> Unit:
        if base and text:
            return Unit(_METRIC[text.removesuffix(base)], base.casefold(), text)
        return Unit(0, text.casefold(), text)

    return [parse_unit(text) or unknown(text) for text in texts]


def unit_in(heading: str) -> Unit:
    """From "Cost (k€)", "cost_eur" or "All amounts in EUR million, before tax"."""
    heading = heading[:200]
    words = re.split(r"[\s_]+", heading.strip().rstrip(".:"))
    bracketed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading)
    bracketed += [part for text in bracketed for part in re.split("[,;] ", text)]
    # A unit may follow "in" anywhere, but "in thousands of homes" has none.
    after_in = re.sub(r"(?i)^.*\bin (?!\w+ of )|^.*", "", heading, count=1).split()
    phrases = (part for count in (3, 2, 1) for part in (words[-count:], after_in[:count]))
    for text in *bracketed, *(" ".join(phrase).rstrip(",;") for phrase in phrases):
        # One letter at the end of a heading, as in "cost t", is more likely a name.
        if (unit := parse_unit(text)) and (
            len(text) > 1 or not text.isalpha() or text in bracketed
        ):
            return unit
    return NONE


@lru_cache(maxsize=256)
def parse_format(code: str) -> Format:
    """From `#,##0 "k€"`, `[$€-407] 0.00` or `[>=1000]0.0,"M€";0"k€"`.

    The first section with a unit or a scale speaks for all, as they show the same stored number.
    """
    code = re.sub(r"\[\$([^\]-]*)[^\]]*\]", r'"\1"', code).replace("General", "0")
    sections = list[Format]()
    for section in re.findall(r'(?:"[^"]*"|[\\_*].|[^;])+', code):
        # A part is quoted text, an escaped character, a place for a digit, or a bare character.
        parts = re.findall(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|([#0?.,%])|(.)', section)
        digits = "".join(part[2] for part in parts)
        text = "".join(quoted + escaped + bare for quoted, escaped, _, bare in parts)
        unit = unit_in("(" + re.sub(r"[-+()]", "", text) + ")")
        if "%" in digits or unit == PERCENT:  # a quoted sign does not multiply by 100
            unit = PERCENT if "%" in digits else NONE
        # Each comma after the last digit's place hides three digits.
        commas = "".join(re.findall(r"(?<=[#0?]),+(?![#0?,])", digits))
        if re.search("[#0]", digits) and (commas or unit != NONE):
            sections.append(Format(unit, 3 * len(commas)))
    powers = {form.unit.power - form.hidden_digits for form in sections}
    agree = len(powers) < 2 and one_base({form.unit.base for form in sections} - {""})
    return sections[0]._replace(is_consistent=agree) if sections else Format()


def shifted(number: float, power: int) -> float:
    """Times a power of ten, so that 1.1 thousand is 1100 exactly."""
    return float(Decimal(repr(float(number))).scaleb(power)) if power else number
