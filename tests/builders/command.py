"""The `evoeco` command, run in this process."""

import contextlib
import io
from typing import NamedTuple

from evoeco.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def evoeco(*arguments: object) -> Outcome:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return Outcome(code, out.getvalue(), err.getvalue())


def succeeds(*arguments: object) -> str:
    """Return what the command prints."""
    outcome = evoeco(*arguments)
    assert outcome.code == 0, outcome.err
    return outcome.out


def refused(*arguments: object) -> str:
    """Return the one line with which the command turns down a mistake."""
    outcome = evoeco(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    (line,) = outcome.err.splitlines()
    assert line.startswith("evoeco: error: ")
    return line
