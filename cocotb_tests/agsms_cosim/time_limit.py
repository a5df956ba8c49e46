"""Time limits and progress messages for the searches that can take long.

Work inside `TimeLimit.step` is never interrupted from outside. It calls `check_time` often, and
waits for other programs no longer than `seconds_left`.
"""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from agsms import InputError

#: The default limit on the search for a cause, with its simulations and its waveform.
DIAGNOSIS_SECONDS = 120.0
_PROGRESS_SECONDS = 10.0

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_log = logging.getLogger(__name__)


class OutOfTime(BaseException):
    """Ends the current step. Like `KeyboardInterrupt`, it passes every ``except Exception``."""


def check_time() -> None:
    """Raise `OutOfTime` if the current step has used up its time."""
    if time.monotonic() >= _deadline.get():
        raise OutOfTime


def seconds_left() -> float | None:
    """The time that the current step may still take; None if it has no limit."""
    left = _deadline.get() - time.monotonic()
    # The operating system refuses a very long timeout.
    return None if left == math.inf else min(max(left, 0), 1e6)


class TimeLimit:
    """Seconds of real time that several steps share. `name` is the argument that gave them."""

    def __init__(self, seconds: float = math.inf, name: str = "the time limit") -> None:
        if not (isinstance(seconds, int | float) and seconds >= 0):
            raise InputError(f"{name} must be a number of seconds, 0 or more, not {seconds!r}.")
        self.seconds, self.name = float(seconds), name
        #: The activities of the steps that ran out of time.
        self.unfinished: list[str] = []
        self._used = 0.0

    @contextmanager
    def step(self, activity: str, share: float = 1) -> Iterator[None]:
        """Run a block for at most `share` of the time that is left, and log that it is running.

        If the time runs out, the rest of the block is skipped. `activity` is a phrase such as
        "searching for the cause".
        """
        start, used_before, ended = time.monotonic(), self._used, threading.Event()
        # A step inside another step shares what is left of that one.
        deadline = start + share * min(self.seconds - used_before, _deadline.get() - start)
        of_limit = f" of at most {self.seconds:g}" if self.seconds < math.inf else ""

        def show_progress() -> None:
            used = used_before
            while not ended.wait(_PROGRESS_SECONDS - used % _PROGRESS_SECONDS):
                used = used_before + time.monotonic() - start
                _log.info("Still %s (%.0f s%s).", activity, used, of_limit)

        reporter = threading.Thread(target=show_progress, daemon=True)
        reporter.start()
        # Imported here, so that the help of the commands does not load NumPy.
        from agsms.decoders.user_rule import before_step

        token = _deadline.set(deadline)
        hook = before_step.set(check_time)
        try:
            yield
        except OutOfTime:
            self.unfinished.append(activity)
        finally:
            _deadline.reset(token)
            before_step.reset(hook)
            ended.set()
            reporter.join()
            self._used = used_before + time.monotonic() - start

    @property
    def notes(self) -> list[str]:
        """What to tell the user if a step ran out of time."""
        if not self.unfinished:
            return []
        activities = ", and while ".join(dict.fromkeys(self.unfinished))
        return [f"time ran out while {activities}; raise {self.name} (now {self.seconds:g} s)"]
