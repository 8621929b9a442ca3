"""The entry point, and the one place where errors become messages and exit statuses."""

import atexit
import gc
import io
import os
import sys
from contextlib import suppress
from typing import NoReturn

import click

from mrmline import __version__
from mrmline.cli import analyses, designs, files, records
from mrmline.cli.output import progress_shown, tell, tell_error
from mrmline.errors import MrmlineError

_INTERRUPTED, _PIPE_CLOSED = 130, 141


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            with progress_shown():
                result = super().invoke(ctx)
            sys.stdout.flush()
        except KeyboardInterrupt:
            tell("Interrupted.")
            _leave(_INTERRUPTED)
        except BrokenPipeError:
            _leave(_PIPE_CLOSED)
        return result


def _leave(status: int) -> NoReturn:
    """At once: a kernel may still be running on another thread."""
    os._exit(status)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 88}
)
@click.version_option(__version__, prog_name="mrmline")
def mrmline() -> None:
    """Output, due dates and design of unreliable production lines.

    \b
    Examples:
      mrmline init                   write a line.yaml to start from
      mrmline completion --lot 2000  when will the lot be done?
      mrmline orders                 which orders are at risk?
      mrmline steady                 throughput and the bottleneck

    \b
    Exit status: 0 done; 1 a check or a validation failed, or no design fits;
    2 bad input; 3 a solver could not reach its accuracy.
    """


_QUESTIONS = (*analyses.COMMANDS, *designs.COMMANDS)
for command in (files.init, *_QUESTIONS, records.fit, records.validate, *files.COMMANDS):
    mrmline.add_command(command)


def main() -> None:
    # Kernels use the cores themselves, and spinning BLAS threads would only take them away.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Most of a short run is spent importing: searching for plugins or for garbage only adds to it.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = 1
    # Registered first, this runs after every other exit handler.
    atexit.register(lambda: _skip_teardown(status))
    status = _run()
    sys.exit(status)


def _skip_teardown(status: int) -> NoReturn:
    """Taking all modules apart, object by object, is a twentieth of a short run."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):  # It is closed, or there is none.
            stream.flush()
    _leave(status)


def _run() -> int:
    """Run the command, and give its exit status."""
    try:
        mrmline(prog_name="mrmline")
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except MrmlineError as error:
        tell_error(str(error))
        return error.exit_status
    except MemoryError:
        tell(
            "error: the machine ran out of memory; shrink the model, "
            "or lower --memory so that it is simulated"
        )
        return 2
    except OSError as error:
        tell(f"error: {error}")
        _leave(2)
    except Exception as error:
        if os.environ.get("MRMLINE_DEBUG"):
            raise
        tell(
            f"error: mrmline itself failed ({type(error).__name__}: {error}); "
            "MRMLINE_DEBUG=1 shows where"
        )
        return 3
    return 0
