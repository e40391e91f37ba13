"""From workloads and methods to cells."""

from collections.abc import Iterable
from functools import cache

from analysis.simulation.experiment import Method, Workload
from testbed.sweep.cells import Cell, Simulation, UpperBound, inputs_version


def simulations(runs: Iterable[tuple[Workload, Method]]) -> list[Cell]:
    """A cell for each run. All are checked before any starts."""
    from analysis.simulation.run import check

    version = cache(inputs_version)
    cells: list[Cell] = []
    for workload, method in runs:
        check(method, departures=workload.load is not None)
        cells.append(Simulation(version(workload.topology, workload.countries), workload, method))
    return cells


def upper_bounds(runs: Iterable[tuple[Workload, Method]], time_limit_s: float) -> list[Cell]:
    """A cell for each distinct workload."""
    version, workloads = cache(inputs_version), dict.fromkeys(workload for workload, _ in runs)
    return [UpperBound(version(w.topology, w.countries), w, time_limit_s) for w in workloads]
