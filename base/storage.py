"""The versions of the stored formats, and the stamp on pickled games and results."""

from typing import Any, ClassVar

from .errors import UnsupportedError

JSON_VERSION = 1
CHECKPOINT_VERSION = 1
PICKLE_FORMAT = 1


class Versioned:
    """Pickles with a format number, so that a later release knows what it is given."""

    _unstored: ClassVar[tuple[str, ...]] = ()
    """Fields that are built again, or not needed, after loading. They are no part of the format."""

    def __getstate__(self) -> dict[str, Any]:
        return {"format": PICKLE_FORMAT, "fields": self._stored_fields()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise UnsupportedError(
                f"This object was stored in format {state['format']}, by a later coreproj.",
                "Upgrade coreproj to open it.",
            )
        self._restore(state["fields"])

    def _stored_fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._unstored}

    def _restore(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
