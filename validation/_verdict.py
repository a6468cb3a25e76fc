"""What the verdicts of all verifiers share, and what a verifier has to trust."""

from typing import Any, Literal, TypeAlias

from coreproj._base.assumptions import NOT_RECORDED, SECOND_SEARCH, is_sampled, merged
from coreproj.games import Game

from ._searches._model_search import rests_on_cuts

Status: TypeAlias = Literal["verified", "holds on the sample only", "wrong", "inconclusive"]


class Verdict:
    """True if `ok`. One that was made or stored without a status takes it from `ok`."""

    ok: bool
    assumptions: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.ok

    def __post_init__(self) -> None:
        if self.ok:
            on_sample = is_sampled(self.assumptions)
            vars(self)["status"] = "holds on the sample only" if on_sample else "verified"

    def __setstate__(self, state: dict[str, Any]) -> None:
        status = "verified" if state["ok"] else "wrong"
        vars(self).update({"status": status, "assumptions": self._unrecorded(state), **state})

    def _unrecorded(self, state: dict[str, Any]) -> tuple[str, ...]:
        """The assumptions of a verdict from a release that stored none."""
        return (NOT_RECORDED,)


def trusted_in_search(game: Game) -> tuple[str, ...]:
    """What a verifier trusts when it finds no aggrieved coalition."""
    game = game.unreduced
    if not rests_on_cuts(game):
        return game.assumptions
    if game.program_is_inferred:  # unless the verifier has solved every coalition, it is trusted
        searched = game.evaluations <= game.n_constraints
        return merged(game.assumptions, [SECOND_SEARCH] if searched else [])
    by_mip = game.program is not None and game.program.is_linear
    return merged(game.worth_assumptions, [SECOND_SEARCH] if by_mip else [])
