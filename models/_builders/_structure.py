"""How a coalition's model follows from its members, inferred from N and each N∖{i}.

A column or an inequality that vanishes with i *needs* i, and a side that moves gives its slope in
i's membership. That predicts the model of every coalition. `compare` holds a model against its
prediction: if it passes, each of its plans, with 0 in the columns that it lacks, is a plan of the
prediction with the same objective. So the prediction is a relaxation, and its cuts hold there.
"""

import numpy as np

from coreproj._base import Members, Versioned

from .._adapters._named_model import NamedModel
from ._inequalities import Inequality, NotAdditiveError, Pairing, described, inequalities_of, pair

_SIDE_ROUNDING = 5e-12
"""Of a side, for each number that predicts it: libraries write files with twelve digits."""


class Structure(Versioned):
    """Starts from the grand coalition's model. Call `learn` for each player before the rest."""

    def __init__(self, grand: NamedModel, n: int) -> None:
        self.grand = grand
        self._numbers = {name: number for number, name in enumerate(grand.columns)}
        self.inequalities = inequalities_of(grand, list(range(len(grand.columns))))
        count = len(self.inequalities)
        self.sides = np.array([inequality.side for inequality in self.inequalities])
        """In the grand coalition."""
        self.slopes = np.zeros((count, n))
        """What each player adds to each side."""
        self.offset_slopes = np.zeros(n)
        self.column_needs = np.zeros((len(grand.columns), n), bool)
        self.row_needs = np.zeros((count, n), bool)
        self.kept = np.ones(count, bool)
        """False for an inequality that some coalition lacks, though it has all that it needs."""

    def learn(self, player: int, model: NamedModel) -> None:
        """Take in the model of everyone but this player."""
        present, own = self._read(model)
        self.column_needs[:, player] = ~present
        everything = dict(enumerate(self.inequalities))
        pairing = pair(everything, self.sides, np.zeros(len(self.sides)), own, present)
        self._require_same_coefficients(pairing)
        self.row_needs[pairing.missing, player] = True
        for number, side in pairing.moved.items():
            self.slopes[number, player] = self.sides[number] - side
        self.offset_slopes[player] = self.grand.offset - model.offset

    def compare(self, members: Members, model: NamedModel) -> bool:
        """Whether the prediction held as it was. If not, the rows that this model lacks are gone.

        Raises `NotAdditiveError` if dropping rows does not mend it.
        """
        absent = ~members
        present, own = self._read(model)
        unexpected = present & self.column_needs[:, absent].any(axis=1)
        if unexpected.any():
            name = self.grand.columns[unexpected.argmax()]
            raise NotAdditiveError(f"column {name!r} is there without the members that it needs")

        rounding = _SIDE_ROUNDING * (1 + absent.sum())
        offset = self.grand.offset - self.offset_slopes[absent].sum()
        size = abs(self.grand.offset) + np.abs(self.offset_slopes).sum()
        if abs(model.offset - offset) > rounding * size:
            raise NotAdditiveError("the objective's constant is not a sum over the members")

        expected = self.sides - self.slopes[:, absent].sum(axis=1)
        noise = rounding * np.maximum(np.abs(self.sides), np.abs(self.slopes).sum(axis=1))
        noise[~self.slopes[:, absent].any(axis=1)] = 0
        due = np.flatnonzero(self.kept & ~self.row_needs[:, absent].any(axis=1)).tolist()
        pairing = pair({k: self.inequalities[k] for k in due}, expected, noise, own, present)
        self._require_same_coefficients(pairing)
        for number, side in pairing.moved.items():
            sign = self.inequalities[number].sign
            raise NotAdditiveError(
                f"{self.name(number)} has the side {sign * side + 0.0:.12g}, where a sum over "
                f"the members gives {sign * expected[number] + 0.0:.12g}"
            )

        # An inequality with no columns left need not be stated, if 0 meets it.
        lacking = [
            number
            for number in pairing.missing
            if expected[number] < -noise[number]
            or any(present[column] for column, _ in self.inequalities[number].terms)
        ]
        self.kept[lacking] = False
        return not lacking

    def name(self, number: int) -> str:
        return described(self.inequalities[number], self.grand)

    def _read(self, model: NamedModel) -> tuple[Members, list[Inequality]]:
        """Which columns the model has, and its inequalities. Each column must be as it is in N."""
        grand = self.grand
        for name in model.columns:
            if name not in self._numbers:
                raise NotAdditiveError(f"column {name!r} is not one of the grand coalition's")
        columns = [self._numbers[name] for name in model.columns]
        for what, differs in (
            ("coefficient in the objective", model.objective != grand.objective[columns]),
            ("type", model.integer != grand.integer[columns]),
        ):
            if differs.any():
                name = model.columns[differs.argmax()]
                raise NotAdditiveError(f"column {name!r} has another {what}")
        present = np.zeros(len(grand.columns), bool)
        present[columns] = True
        return present, inequalities_of(model, columns)

    def _require_same_coefficients(self, pairing: Pairing) -> None:
        if pairing.changed:
            raise NotAdditiveError(f"{self.name(pairing.changed[0])} has other coefficients")
