"""Calls to a user's builder, and the checked solve of each model that it returns."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from time import time
from typing import Any

import numpy as np
import scipy.sparse as sparse

from coreproj._base import (
    Coalition,
    Floats,
    InputError,
    Kind,
    Members,
    Poll,
    Roster,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    Versioned,
    braces_in_full,
    out_of_time,
)

from .._adapters._dispatch import named_model
from .._adapters._named_model import NamedModel
from .._choice import model_of
from .._model import Outcome
from .._program import Program

Build = Callable[[Coalition], Any]
_SENSES = {"profit": "maximum", "cost": "minimum"}


class OwnModels(Versioned):
    """The builder, with errors that name the coalition. It pickles even if the function cannot."""

    def __init__(self, build: Build, roster: Roster) -> None:
        self._build: Build | bytes = build
        """After loading, the function's pickle, which is empty if it had none."""
        self.roster = roster
        self.kind: Kind | None = None
        """That of the first model built, which is the grand coalition's."""

    def _stored_fields(self) -> dict[str, Any]:
        # The function is loaded only when it is needed, so a result opens where it is missing.
        stored = self._build if isinstance(self._build, bytes) else b""
        if callable(self._build):
            with suppress(Exception):
                stored = pickle.dumps(self._build)
        return {**vars(self), "_build": stored}

    def __copy__(self) -> "OwnModels":
        same = object.__new__(OwnModels)
        vars(same).update(vars(self))
        return same

    def __deepcopy__(self, memo: dict[int, Any]) -> "OwnModels":
        return copy(self)

    def name(self, members: Members) -> str:
        return braces_in_full(self.roster.coalition(members))

    def function(self, members: Members) -> Build:
        """The user's function, for the sake of this coalition."""
        if not isinstance(self._build, bytes):
            return self._build
        try:
            build: Build = pickle.loads(self._build)
        except Exception as error:
            raise UnsupportedError(
                f"This needs the model of {self.name(members)}, and the game was loaded without "
                "its builder.",
                "Build the game again. Only a builder that can be imported is stored with it.",
            ) from error
        self._build = build
        return build

    def build(self, members: Members) -> NamedModel:
        function = self.function(members)
        try:
            built = function(self.roster.coalition(members))
        except Exception as error:
            raise InputError(
                f"The builder raised {error!r} on {self.name(members)}.",
                "It must return a model for every coalition, even an infeasible one.",
            ) from error
        try:
            model = named_model(built)
        except (InputError, UnsupportedError) as error:
            cause = f"The model of {self.name(members)} cannot be used. {error.cause}"
            raise type(error)(cause, error.parts[1]) from error
        self.kind = self.kind or model.kind
        if model.kind != self.kind:
            raise InputError(
                f"The model of {self.name(members)} is a {_SENSES[model.kind]}, and that of the "
                f"grand coalition a {_SENSES[self.kind]}.",
                "Give every coalition's model the same sense.",
            )
        return model


def solve_own(model: NamedModel, poll: Poll) -> Outcome:
    """The gain of one coalition's own model, and its error."""
    outcome = model_of(_program_of(model)).solve(np.ones(1, bool), poll, strong=False)
    return Outcome(outcome.gain, outcome.error)


def _program_of(model: NamedModel) -> Program:
    """A program needs a member, so it gets one that stands in no row."""
    height, width = model.matrix.shape
    sign = -1.0 if model.kind == "profit" else 1.0
    return Program(
        model.kind,
        np.arange(1),
        sparse.csr_array((width + 1, width + 1)),
        np.append(0.0, sign * model.objective),
        sign * model.offset,
        sparse.csr_array(sparse.hstack([sparse.csr_array((height, 1)), model.matrix])),
        model.row_lower,
        model.row_upper,
        np.append(0.0, model.lower),
        np.append(1.0, model.upper),
        np.append(False, model.integer),
        sparse.csr_array((0, width + 1)),
        np.empty(0),
    )


@dataclass(frozen=True)
class GainFunction:
    """Builds and solves coalitions. It goes to an executor's workers, so it holds nothing else."""

    build: Build
    roster: Roster
    kind: Kind | None
    deadline: float
    """By the wall clock, which other processes share."""

    def __call__(self, members: Members) -> Floats:
        """A gain and its error for each coalition."""
        models = OwnModels(self.build, self.roster)
        models.kind = self.kind
        return np.array([self._solve(models, row) for row in members])

    def _solve(self, models: OwnModels, members: Members) -> tuple[float, float]:
        self._time_left()
        model = models.build(members)
        try:
            outcome = solve_own(model, self._time_left)
        except TimeLimitError:
            raise
        except SolverError as error:
            cause = f"The worth of {models.name(members)} failed to solve. {error.cause}"
            raise SolverError(cause, error.parts[1]) from error
        return outcome.gain, outcome.error

    def _time_left(self) -> float:
        left = self.deadline - time()
        if left <= 0:
            raise out_of_time("while the table was filled")
        return left
