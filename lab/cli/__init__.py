"""The command line. Commands import the library only when they run, so `--help` is quick."""

import atexit
import gc
import os
import signal
import sys
from importlib import import_module

import click

from ..runs.collecting import collect_rarely
from .declaring import INTERRUPTED, command_of
from .spelling import spell_out_on

# The module of each command, in the order of the help.
_COMMANDS = {
    "reproduce": "paper",
    "compare": "paper",
    "actions": "paper",
    "live": "live",
    "measure": "experiments",
    "run": "experiments",
    "examples": "experiments",
    "current": "measure",
    "spectrum": "measure",
    "trace": "measure",
    "sweep": "measure",
    "inspect": "own_data",
    "analyse": "own_data",
    "board": "hardware",
    "netlist": "hardware",
    "tolerance": "tolerances",
    "fit": "fitting",
}
_USERS_MISTAKE = 2
_EXPECTED_ERRORS = {"ParameterError", "RecordingError", "SpiceError", "ConvergenceError"}


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def build_app(only: str = "") -> click.Group:
    """With every command, or with `only` that one if it exists."""
    app = _InOrder(
        help="A virtual analogue-circuit emulator for noise-driven dynamics.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in [only] if only in _COMMANDS else _COMMANDS:
        module = import_module(f".{_COMMANDS[name]}", __name__)
        app.add_command(command_of(getattr(module, name)))
    with_version = click.version_option(
        package_name="ratchetlab",
        message="ratchetlab %(version)s",
        help="Show the version.",
        default=False,
    )
    return with_version(app)


def _prepare_libraries() -> None:
    # BLAS would start a thread for each core on import, only to be held to one.
    for name in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ["MPLBACKEND"] = "Agg"
    collect_rarely()
    # The libraries' objects need not be collected on the way out.
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    _prepare_libraries()
    for stream in (sys.stdout, sys.stderr):
        spell_out_on(stream)
    # A batch system's SIGTERM then cleans up as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    from .output import ARGUMENTS

    ARGUMENTS[:] = arguments
    try:
        build_app(*arguments[:1])(arguments, prog_name="ratchetlab")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        # By name, as importing the classes would import the library.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if not (kinds & _EXPECTED_ERRORS or isinstance(error, OSError)):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_USERS_MISTAKE)
    finally:
        signal.signal(signal.SIGTERM, previous)
