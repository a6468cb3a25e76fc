"""From a program to its game: which solver it gets, and what its value at z = 0 means."""

from dataclasses import dataclass, replace

import numpy as np

from coreproj._base import (
    Floats,
    InputError,
    Option,
    Roster,
    SolverError,
    TimeLimitError,
    tolerances,
    warn,
)
from coreproj._models import Outcome, Program, Statement, model_of

from .._baseline import Baseline, BaselineWarning
from ._curved_game import CurvedGame
from ._model_game import ModelGame


def game_of(
    program: Program,
    roster: Roster,
    tolerance: float | None,
    baseline: Baseline = 0.0,
    statement: Statement | None = None,
) -> ModelGame:
    """The baseline goes into the program's offset, so that a verifier reads the same worths."""
    game_class = ModelGame if program.is_linear else CurvedGame

    def game_less(gain: float, error: float = 0.0) -> ModelGame:
        """The game with this gain taken off every coalition's."""
        moved = replace(program, offset=program.offset + gain) if gain else program
        stated = _LessBaseline(statement, gain) if statement and gain else statement
        return game_class(model_of(moved), roster, program.kind, tolerance, stated, error)

    # The baseline is a number, or unstated (None), or the value at z = 0 ("subtract").
    if baseline is not None and baseline != "subtract":
        return game_less(baseline if program.kind == "profit" else -baseline)
    game = game_less(0.0)
    if baseline is None:
        _warn_of_a_value_at_zero(game)
        return game
    empty = _at_zero(game)
    if np.isinf(empty.gain):
        state = "infeasible" if empty.gain < 0 else "unbounded"
        raise InputError(
            (
                Option("baseline", "subtract"),
                f" needs a value at z = 0, where the model is {state}.",
            ),
            "Give the baseline as a number.",
        )
    return game_less(empty.gain, empty.error) if empty.gain else game


def _at_zero(game: ModelGame) -> Outcome:
    return game.solve(np.zeros(game.n, bool), None, strong=False)


def _warn_of_a_value_at_zero(game: ModelGame) -> None:
    try:
        empty = _at_zero(game)
    except TimeLimitError:
        raise
    except (SolverError, InputError):  # no worth rests on this solve, and many models fail there
        return
    noise = 2 * empty.error + tolerances.SOLVE * abs(game.total) + game.worth_error
    if noise < abs(empty.gain) < np.inf:
        cause = (
            f"The model's value at z = 0 is {game.sign * empty.gain:.10g}, which is read as a "
            "fixed amount that every coalition has in full."
        )
        mend = (
            "If it is a baseline, such as the cost of the whole system, say ",
            Option("baseline", "subtract"),
            ". If it is fixed, say ",
            Option("baseline", 0),
            ".",
        )
        warn(BaselineWarning(cause, mend))


@dataclass
class _LessBaseline(Statement):
    """The user's objective still holds the baseline, which is a gain here."""

    whole: Statement
    baseline: float

    def __post_init__(self) -> None:
        self.is_proved = self.whole.is_proved

    def check(self, plan: Floats, gain: float, error: float) -> float:
        error = self.whole.check(plan, gain + self.baseline, error)
        self.assumptions = self.whole.assumptions
        return error
