"""Warnings become notes, and errors become one message and an exit status."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click

from coreproj._base import (
    ExplainedError,
    InputError,
    SolverError,
    TimeLimitError,
    UnsupportedError,
    worded,
)
from coreproj._base.wording import printable
from coreproj._readers import Settings
from coreproj._reports import BAD_INPUT, FAILED

from ._terminal import as_typed

_INTERRUPTED = 130  # 128 + SIGINT, as shells report it


def notes_of(settings: Settings) -> list[str]:
    return list(dict.fromkeys(worded(note, as_typed) for note in settings.notes))


@contextmanager
def noting(settings: Settings) -> Iterator[None]:
    """Make notes of warnings. A note may hold the cause of an error, so it is shown with one."""

    def keep(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if isinstance(message, ExplainedError):  # it names options, which are flags here
            settings.notes.append(message.worded(as_typed))
        elif issubclass(category, UserWarning):
            settings.notes.append(str(message))
        else:
            show_as_usual(message, category, *place, **more)

    show_as_usual = warnings.showwarning
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = keep
            yield
    except (InputError, UnsupportedError, SolverError):
        for note in notes_of(settings):
            click.echo(f"Note: {printable(note)}", err=True)
        raise


def guarded(command: Callable[..., int]) -> Callable[..., None]:
    """Turn each error into one message and an exit status."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        best = None
        try:
            sys.exit(command(**arguments))
        except (InputError, UnsupportedError) as error:
            status = BAD_INPUT
            message = error.worded(as_typed)
        except SolverError as error:
            status = FAILED
            message = error.worded(as_typed)
            best = error.best if isinstance(error, TimeLimitError) else None
        except MemoryError:
            status = FAILED
            message = "Memory ran out. Use fewer players, or a .npy file."
        except KeyboardInterrupt:
            status = _INTERRUPTED
            message = "Interrupted."
        except BrokenPipeError:
            raise  # click ends quietly
        except Exception as error:
            status = FAILED
            message = f"coreproj failed unexpectedly, with {error!r}. Please report it."
        click.echo(f"Error: {printable(message)}", err=True)
        if best is not None:  # not on standard output, where a script would take it for an answer
            for line in best.describe(len(best.players)):
                click.echo(printable(line), err=True)
        sys.exit(status)

    return run
