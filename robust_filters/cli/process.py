"""Running a command in its own process: signals, warnings, error messages and the exit status."""

import faulthandler
import logging
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from typing import Any

import click

from ..stores.redaction import redacted
from .commands import commands

_INTERRUPTED = "interrupted: run the same command again, which resumes a .zarr output"
_SECONDS_TO_STOP = 7  # a batch system may wait only ten before it kills


def _say(label: str, message: object) -> None:
    click.echo(f"{label}: {redacted(' '.join(str(message).split()))}", err=True)


def _show_warning(message: object, category: type[Warning], *_: Any, **__: Any) -> None:
    if not issubclass(category, DeprecationWarning):  # those are between libraries, and some force theirs on
        _say("warning", message)


def _exit_soon_after_a_signal() -> None:
    """End the process if it has not stopped tidily, as it cannot while a library waits for a server or a disk.

    Python runs a signal's handler only when the main thread is free, but it writes to the wakeup socket at once.
    """
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach())

    def watch() -> None:
        while listener.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(_SECONDS_TO_STOP)
        _say("error", _INTERRUPTED)
        os._exit(130)

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    """Take over the process, and run its command line."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a batch system's stop is as tidy as Ctrl-C
    _exit_soon_after_a_signal()
    # Libraries log a failure before they raise it, and libtiff prints it straight to descriptor 2.
    logging.disable()
    warnings.showwarning = _show_warning
    if sys.stderr is sys.__stderr__:
        sys.stderr = open(os.dup(2), "w", buffering=1, errors="backslashreplace")  # noqa: SIM115
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        faulthandler.enable(sys.stderr)  # a crash is still reported
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Run a command, and turn any failure into one line and an exit status."""
    try:
        status = commands.main(arguments, "robust-filters", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "robust-filters"
        _say("error", f"{error.format_message().rstrip('.')} (see {command} --help)")
        status = error.exit_code
    except click.Abort:
        _say("error", _INTERRUPTED)
        status = 130
    except MemoryError:
        _say("error", "out of memory: use fewer workers, or an input with smaller chunks")
        status = 1
    except Exception as error:
        expected = isinstance(error, OSError | ValueError | TypeError | ImportError)
        _say("error", error if expected else f"{error!r}: call robust_filters.filter_store for a traceback")
        status = 1
    return status or 0
