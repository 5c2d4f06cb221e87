"""The command line. Commands import the library only when they run, so `--help` is quick."""

import atexit
import gc
import os
import signal
import sys
from importlib import import_module

import typer

from .groups import with_groups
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
# Python looks for garbage after every 700 new objects, which is a tenth of the time of importing.
_OBJECTS_PER_COLLECTION = 20_000
_USERS_MISTAKE, _INTERRUPTED = 2, 130
_EXPECTED_ERRORS = {"ParameterError", "RecordingError", "SpiceError", "ConvergenceError"}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ratchetlab {version('ratchetlab')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """A virtual analogue-circuit emulator for noise-driven dynamics."""


def build_app(only: str = "") -> typer.Typer:
    """With every command, or with `only` that one if it exists."""
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in [only] if only in _COMMANDS else _COMMANDS:
        module = import_module(f".{_COMMANDS[name]}", __name__)
        app.command(name)(with_groups(getattr(module, name)))
    return app


def _prepare_libraries() -> None:
    # BLAS would start a thread for each core on import, only to be held to one.
    for name in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ["MPLBACKEND"] = "Agg"
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    # Nor need the libraries' objects be collected on the way out.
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
        sys.exit(_INTERRUPTED)
    except Exception as error:
        # By name, as importing the classes would import the library.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if not (kinds & _EXPECTED_ERRORS or isinstance(error, OSError)):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_USERS_MISTAKE)
    finally:
        signal.signal(signal.SIGTERM, previous)
