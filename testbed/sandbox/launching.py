"""Starting a function in the sandbox."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from testbed.errors import CannotRun
from testbed.sandbox.backend import Backend
from testbed.sandbox.channel import Channel, Launch, Pace
from testbed.sandbox.log import open_log
from testbed.sandbox.source import PACKAGES, SOURCE_ROOT

Job = TypeVar("Job")
Inward = TypeVar("Inward")
Outward = TypeVar("Outward")


@contextmanager
def launch(
    backend: Backend,
    entry: Callable[[Channel[Outward, Inward], Job], None],
    job: Job,
    *,
    progress: Callable[[str], None],
    pace: Pace | None = None,
    prepare: Callable[[], None] | None = None,
) -> Iterator[Channel[Inward, Outward]]:
    """Call `entry` in the sandbox, with `job` and the far end of the channel yielded. Leaving ends all that it started.

    `prepare` does work ahead for `entry`. The guest calls it once for each version of our code, and is saved after it.
    The host never calls it. Output goes to the file named by CXP_LOG, if any.
    """
    name = _name_of(entry)
    with launch_by_name(backend, name, progress=progress, pace=pace, has_job=True, prepare=prepare) as channel:
        channel.send(job)
        yield channel


@contextmanager
def launch_by_name(
    backend: Backend,
    entry: str,
    *,
    progress: Callable[[str], None],
    pace: Pace | None = None,
    extra: Sequence[Path] = (),
    has_job: bool = False,
    prepare: Callable[[], None] | None = None,
) -> Iterator[Channel[Any, Any]]:
    """Call "module:function", for the tests' and benchmarks' entries, which only the sandbox can import.

    Of `extra`, a file can be imported by its name, and a folder is put on the import path.
    """
    if not re.fullmatch(r"[\w.]+:\w+", entry):
        raise ValueError(f"{entry!r} is not of the form module:function")
    for path in extra:
        if not path.exists():
            raise CannotRun(f"{path} does not exist")

    order = Launch(entry, pace if backend.clock == "virtual" else None, has_job)
    with open_log() as log:
        if backend.on == "host":
            from testbed.sandbox.host import start_on_host

            progress("Starting on the host")
            supervisor = start_on_host(order, SOURCE_ROOT, extra, log)
        else:
            from testbed.sandbox.guest.starting import start_in_guest

            packages = [SOURCE_ROOT / name for name in PACKAGES]
            preparation = _name_of(prepare) if prepare else None
            supervisor = start_in_guest(backend, order, packages, extra, preparation, log, progress)
        with supervisor as channel:
            channel.receive()  # The namespaces are ready, or this raises the reason why not.
            yield channel


def _name_of(function: Callable[..., None]) -> str:
    """A function reaches the sandbox as its name."""
    return f"{function.__module__}:{function.__qualname__}"
