"""What a column's heading says about it."""

import re
from typing import Any

_WORDS = {
    "cost": "cost costs expense expenses kostnad kostnader kosten coût coûts cout coste costes "
    "costo costos costi custo custos koszt omkostning omkostninger",
    "profit": "profit profits gain gains saving savings revenue benefit benefits surplus vinst "
    "gewinn bénéfice beneficio ganancia",
    "value": (
        "value values worth worths payoff utility amount share allocation payment v val "
        "score wert värde valeur valor"
    ),
    "mask": "mask masks bitmask",
    "coalition": "coalition coalitions members players subset set group s team partners "
    "player name participants koalition coalición coalizione coalitie",
    "aside": "size cardinality count n k index idx id no nr row rows unnamed "
    "number rank note notes "
    "comment comments remark remarks description currency unit",
}
_ROLES = {role: frozenset(words.split()) for role, words in _WORDS.items()}


def roles(heading: Any) -> set[str]:
    """Some of cost, profit, value, mask, coalition and aside. A cost or profit is a value too."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)).casefold().strip()
    if re.fullmatch(r"c ?\(.*\)", text):
        return {"cost", "value"}
    if text in ("#", "|s|"):
        return {"aside"}
    words = set(re.findall(r"[^\W\d_]+", text))
    found = {role for role, known in _ROLES.items() if words & known}
    if found & {"cost", "profit", "value"}:
        return found - {"mask", "coalition", "aside"} | {"value"}
    return found - {"coalition"} if found & {"mask", "aside"} else found
