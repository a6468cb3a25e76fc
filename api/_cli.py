"""The command line."""

from collections.abc import Callable

import click
import numpy as np

import coreproj


@click.group()
def main() -> None:
    """Find the smallest side payment that leaves no group better off alone."""


@main.command()
@click.argument("path", type=click.Path(exists=True, dir_okay=False))
@click.option("--point", default="equal", help="shapley, equal, or numbers such as 1,2,3.")
def project(path: str, point: str) -> None:
    """Project a split onto the core."""
    try:
        game = coreproj.read_game(path)
        if point in ("shapley", "equal"):
            x = (
                coreproj.shapley(game)
                if point == "shapley"
                else np.full(game.n, game.total / game.n)
            )
        else:
            x = np.array([float(part) for part in point.split(",")])
        result = coreproj.project(game, x)
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    verb = "overcharged" if game.kind == "cost" else "underpaid"
    for coalition in result.collection:
        if (excess := game.excess(coalition, x)) > 0:
            click.echo(f"{', '.join(coalition)} together are {verb} by {excess:.4f}.")
    click.echo(result)


def _add_command(name: str, answer: Callable[[coreproj.Game], object]) -> None:
    @main.command(name)
    @click.argument("path", type=click.Path(exists=True, dir_okay=False))
    def command(path: str) -> None:
        try:
            click.echo(answer(coreproj.read_game(path)))
        except ValueError as error:
            raise click.ClickException(str(error)) from None


_add_command("least-core", coreproj.least_core)
_add_command("chebyshev", coreproj.chebyshev_core)
_add_command("nucleolus", coreproj.nucleolus)
_add_command("failure", lambda game: coreproj.failure(game, coreproj.shapley(game)))
_add_command("validate", lambda game: coreproj.validation.cross_check(game))
