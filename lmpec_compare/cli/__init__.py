"""The command line: arguments in, tables out."""

import atexit
import gc
import os
import sys
import warnings

import typer

from ..errors import InputError
from . import auditing, comparing, evaluating, files, hunting, proving, solving, sweeping
from .terminal import BAD_INPUT, INTERRUPTED, note

_OBJECTS_BEFORE_COLLECTING = 50_000

app = typer.Typer(
    help="Solve, cross-check and prove linear programs with equilibrium constraints.",
    epilog="The exit code is 0 if nothing was found wrong, 1 if something was, 2 for bad input, and 3 if the "
    "command reached no conclusion. Run `lmpec-compare COMMAND --help` for the flags of a command.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    comparing.compare, solving.solve, evaluating.evaluate, proving.verify, proving.certify, proving.check,
    auditing.audit, sweeping.sweep, hunting.hunt, hunting.shrink, files.generate, files.convert, comparing.report,
    solving.methods,
):  # fmt: skip
    app.command()(_command)
app.command("compile")(solving.compile_solver)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from .. import __version__

        print(f"lmpec-compare {__version__}")
        raise typer.Exit


@app.callback()
def _root(version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version.")) -> None:
    pass


def main() -> None:
    # Read when NumPy loads. Our matrices are small, and idle BLAS threads would compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects are those of the imports, and live to the end. Looking through them slows a short command.
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_: note(f"warning: {message}")
    try:
        app(prog_name="lmpec-compare")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        note("error: out of memory; this input is too large for the memory that the program may use")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
