"""What a long command says on stderr, and how Ctrl-C stops it."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orplan.optimise.problem import Progress

MOST_WARNINGS = 10


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(warnings: Sequence[object], rest_in: str) -> None:
    for warning in warnings[:MOST_WARNINGS]:
        say(f"warning: {warning}")
    if len(warnings) > MOST_WARNINGS:
        say(f"warning: {len(warnings) - MOST_WARNINGS} more; see {rest_in}")


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event; a second one abandons the command."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def on_interrupt(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, previous)


def warm_up() -> float:
    """Load the search. Returns the seconds spent compiling it, which count against no time limit."""
    from orplan.optimise import solve

    return solve.warm_up(lambda: say("Compiling the search. This happens once, and is not part of the time limit."))


def printer(every: float = 1.0) -> Callable[["Progress"], None]:
    """Prints the best schedule so far when it has changed, at most once in `every` seconds."""
    last_time, last_text = -every, ""

    def show(progress: "Progress") -> None:
        nonlocal last_time, last_text
        text = f"{progress.scheduled} scheduled, {progress.waiting} waiting, objective {progress.weighted_sum:.2f}"
        if text != last_text and progress.seconds >= last_time + every:
            last_time, last_text = progress.seconds, text
            say(f"{progress.seconds:5.1f} s  {text}")

    return show
