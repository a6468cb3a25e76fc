"""Runs the command line in this process."""

import json

from click.testing import CliRunner

from coreproj._cli import main


def run(*arguments, status=0, stdin=None):
    done = CliRunner().invoke(main, list(map(str, arguments)), input=stdin)
    assert done.exit_code == status, done.output
    return done


def record(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)
