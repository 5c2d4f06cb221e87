"""Running the command line in this process, as a script would see it."""

import contextlib
import io
import json
from typing import NamedTuple

from ratchetlab.lab.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
    return Outcome(status, out.getvalue(), err.getvalue())


def run_json(*arguments):
    outcome = run(*arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def refusal(*arguments):
    """The message with which a user's mistake is refused."""
    outcome = run(*arguments)
    assert (outcome.status, outcome.out) == (2, ""), outcome
    return outcome.err
