"""Speed and memory, each as a ratio to a baseline from the same run.

Every module here whose name starts with `bench_` has a `run()` that yields `Figure`s.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    ours: str
    baseline: str
    ratio: str
    target: str = ""
    met: bool = True
