"""An amount that is in every worth, such as the cost of a system in which nobody cooperates."""

from typing import Literal, TypeAlias

from coreproj._base import ExplainedError, InputError, Option, as_number

Baseline: TypeAlias = Literal["subtract"] | float | None


class BaselineWarning(ExplainedError, UserWarning):
    """A model has a value with nobody in it, and no baseline says what that value means."""


def checked_baseline(baseline: object) -> Baseline:
    """The user's `baseline` as None, "subtract" or a float."""
    if baseline is None:
        return None
    if isinstance(baseline, str) and baseline == "subtract":
        return "subtract"
    if isinstance(baseline, str | bool):
        raise InputError((Option("baseline"), f" is {baseline!r}."), 'Give "subtract" or a number.')
    return as_number(baseline, "baseline")
