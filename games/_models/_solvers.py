"""Which solver a model gets."""

from coreproj._base import Roster

from ._game import ModelGame
from ._integer import IntegerModel
from ._linear import LinearModel
from ._model import Model
from ._program import Program


def game_of(program: Program, roster: Roster, tolerance: float | None) -> ModelGame:
    model: Model = IntegerModel(program) if program.integer.any() else LinearModel(program)
    return ModelGame(model, roster, program.kind, tolerance)
