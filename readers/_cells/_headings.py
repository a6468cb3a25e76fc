"""What a column's heading says about it."""

import re
from functools import lru_cache
from typing import Any

_WORDS = {
    "cost": "cost costs expense expenses coût coûts cout coste costes costo costos costi custo "
    "custos koszt koszty kosztów náklady naklady költség költségek kustannus kustannukset "
    "maliyet "
    "costuri стоимость затраты издержки расходы вартість витрати κόστοσ تكلفة التكلفة עלות biaya",
    "profit": "profit profits gain gains saving savings saved avoided reduction revenue benefit "
    "benefits surplus vinst gewinn bénéfice beneficio ganancia zysk zyski lucro profitto winst "
    "прибыль выигрыш экономия oszczędności einsparung ersparnis",
    "value": "value values worth worths payoff utility amount share allocation payment v val "
    "score wert värde valeur valor",
    "mask": "mask masks bitmask",
    "coalition": "coalition coalitions members players subset set group s team partners player "
    "name participants koalition coalición coalizione coalitie",
    "index": "size cardinality count n k index idx id no nr row unnamed number rank",
    "note": "note notes comment comments remark remarks description currency",
}
_ROLES = {role: frozenset(words.split()) for role, words in _WORDS.items()}
_COMPOUND_COST = re.compile(
    r"(?:kosten|kostnad(?:er)?|omkostning(?:er)?)\b|成本|費用|费用|コスト|비용"
)
_COMPOUND_PROFIT = re.compile("利润|利潤|收益|利益|节省|节约|節約|削減|이익|절감")


def word_set(text: str) -> set[str]:
    """The words of a text, in lower case."""
    return set(re.findall(r"\w+", text.casefold()))


def roles(heading: Any) -> set[str]:
    """Some of cost, profit, value, mask, coalition, index and note. A cost is a value too."""
    return set(_roles_of(str(heading)[:200]))


@lru_cache(maxsize=256)
def _roles_of(heading: str) -> set[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold().strip()
    if text in ("#", "|s|"):
        return {"index"}
    words = set(re.findall(r"[^\W\d_]+", text))
    found = {role for role, known in _ROLES.items() if words & known}
    if re.fullmatch(r"c ?\(.*\)", text) or _COMPOUND_COST.search(text):
        found.add("cost")
    if _COMPOUND_PROFIT.search(text):
        found.add("profit")
    if found & {"cost", "profit", "value"}:
        return (found & {"cost", "profit"}) | {"value"}
    if words - _ROLES["index"] - _ROLES["coalition"] - {"of"}:  # "unit count" is not a row number
        found.discard("index")
    return found
