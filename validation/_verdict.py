"""What the verdicts of all verifiers share, and what a verifier has to trust."""

from typing import Any, Literal, TypeAlias

from coreproj._base.assumptions import NOT_RECORDED, OWN_SEARCH, SECOND_SEARCH, merged
from coreproj.games import Game

from ._audit import rests_on_cuts

Status: TypeAlias = Literal["verified", "wrong", "inconclusive"]


class Verdict:
    """True if `ok`. One that was made or stored without a status takes it from `ok`."""

    ok: bool

    def __bool__(self) -> bool:
        return self.ok

    def __post_init__(self) -> None:
        if self.ok:
            vars(self)["status"] = "verified"

    def __setstate__(self, state: dict[str, Any]) -> None:
        status = "verified" if state["ok"] else "wrong"
        vars(self).update({"status": status, "assumptions": self._unrecorded(state), **state})

    def _unrecorded(self, state: dict[str, Any]) -> tuple[str, ...]:
        """The assumptions of a verdict from a release that stored none."""
        return (NOT_RECORDED,)


class BoolVerdict(int):
    """A verdict with no residuals. It tests, compares and counts as True or False does.

    Attributes:
        assumptions: What the verifier had to trust, in short sentences.
    """

    assumptions: tuple[str, ...]

    def __new__(cls, ok: bool, assumptions: tuple[str, ...] = ()) -> "BoolVerdict":
        verdict = super().__new__(cls, bool(ok))
        verdict.assumptions = assumptions
        return verdict

    @property
    def ok(self) -> bool:
        """The verdict as a plain bool."""
        return bool(self)

    def __repr__(self) -> str:
        if self.assumptions:
            return f"{self.ok}. Assumes: {' '.join(self.assumptions)}"
        return str(self.ok)


def trusted_in_search(game: Game, *, trust_cuts: bool = False) -> tuple[str, ...]:
    """What a verifier trusts when it finds no aggrieved coalition."""
    game = game.unreduced
    if not rests_on_cuts(game):
        return game.assumptions
    if trust_cuts:
        return merged(game.assumptions, [OWN_SEARCH])
    by_mip = game.program is not None and game.program.is_linear
    return merged(game.worth_assumptions, [SECOND_SEARCH] if by_mip else [])
