"""The `evoeco` command: list, run and draw whatever plugins offer."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from evoeco import SimulationError
from evoeco.cli.arguments import make_parser
from evoeco.cli.summary import complain

__all__ = ["main"]

FAILURE, MISTAKE, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code.

    That is 0 for success, 1 if a run failed, 2 for a mistake in the input and 130 after Ctrl-C.

    Args:
        argv: The arguments after the program's name; by default those of this process.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a type's name must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = None
    try:
        options = make_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            options.command(options)
        sys.stdout.flush()
    except SystemExit as done:
        if options is not None:
            raise
        return int(done.code or 0)
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain of the same pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (SimulationError, ValueError, TypeError, ArithmeticError, MemoryError, OSError) as error:
        if options is not None and options.traceback:
            raise
        complain(f"error: {_reason(error)}")
        return FAILURE if isinstance(error, SimulationError) else MISTAKE
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    complain(f"warning: {message}")


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"not enough memory; ask for fewer replicates or times. {error}"
    if isinstance(error, ArithmeticError):
        return f"{type(error).__name__} with these values: {error}; --traceback shows where"
    if isinstance(error, SimulationError) and "ee.Size" in str(error):
        return f"{error} (here: --until size=N, --max-size N)"
    return str(error)
