"""The door from the shell. Nothing heavy loads until the arguments and the output are checked."""

import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from ..errors import FlowselectWarning, InputError
from .output import Output
from .parser import parse
from .wording import in_shell_words

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    given = parse(arguments)
    command = given.pop("command")
    output = Output(command, given.pop("out"), given.pop("overwrite"), given.pop("quiet"))
    with _stopping_cleanly() as hold_signals:
        try:
            output.open(arguments, given)
            from . import commands

            with warnings.catch_warnings():
                warnings.simplefilter("always", FlowselectWarning)
                warnings.showwarning = lambda message, *_: output.warn(str(message))
                outcome = getattr(commands, command)(output, **given)
            hold_signals()  # so that the folder never holds parts of two runs
            output.swap_in()
            output.show(outcome)
            output.log("Finished.")
        except KeyboardInterrupt as stop:
            cause = stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT
            output.fail("Interrupted." if cause == signal.SIGINT else f"Stopped by {cause.name}.")
            return 128 + cause  # as the shell has it
        except Exception as error:
            output.fail(_explained(error, output))
            return 1
        finally:
            output.drafts.discard()
    return 0


class _Stopped(KeyboardInterrupt):
    """Carries the signal."""


@contextmanager
def _stopping_cleanly() -> Iterator[Callable[[], None]]:
    """Make a scheduler's signal unwind the run, as Ctrl-C does. Yields a way to ignore them all."""

    def hold() -> None:
        for number in before:
            signal.signal(number, signal.SIG_IGN)

    def stop(number: int, _: object) -> None:
        if number != signal.SIGINT:  # a repeat must not cut the tidying short
            hold()
        raise _Stopped(signal.Signals(number))

    before = {}
    for number in (each for each in signal.Signals if each.name in _STOP_SIGNALS):
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            with suppress(ValueError):  # only the main thread gets signals
                before[number] = signal.signal(number, stop)
    try:
        yield hold
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _explained(error: Exception, output: Output) -> str:
    if isinstance(error, InputError):
        return in_shell_words(str(error), output.command)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Ask for more, or analyse fewer markers or traits at a time."
    output.log(traceback.format_exc())
    return f"{type(error).__name__}: {error}. The details are in {output.log_path}."
