"""Where a run's progress and warnings go: to the terminal for the command line, and to the caller in Python."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

Say = Callable[[str], None]
SLOW_S = 2.0


@dataclass(frozen=True, slots=True)
class Reporter:
    say: Say
    warn: Say
    progress: Callable[[], AbstractContextManager[Say]]
    """For steps that are of interest only while they last."""

    @contextmanager
    def if_slow(self, doing: str) -> Iterator[None]:
        """For a step that is usually over at once. It is shown only when it has taken `SLOW_S`."""
        with self.progress() as show:
            timer = threading.Timer(SLOW_S, show, [doing])
            timer.start()
            try:
                yield
            finally:
                timer.cancel()
                timer.join()


def for_python(progress: Say | None) -> Reporter:
    say = progress or (lambda text: None)
    return Reporter(say, lambda text: warnings.warn(text, stacklevel=2), lambda: nullcontext(say))
