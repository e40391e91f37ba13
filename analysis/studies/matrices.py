"""The multigraph as matrices over its IXPs."""

import numpy as np
from numpy.typing import NDArray

from topologies.errors import InputError
from topologies.model import Topology

MAX_IXPS = 5000


def pathlet_ends(topology: Topology) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each pathlet, the indices of its IXPs."""
    index = {ixp.id: i for i, ixp in enumerate(topology.ixps)}
    ends_a = np.array([index[pathlet.a] for pathlet in topology.pathlets], dtype=np.intp)
    return ends_a, np.array([index[pathlet.b] for pathlet in topology.pathlets], dtype=np.intp)


def multiplicities(topology: Topology) -> NDArray[np.int32]:
    """The number of pathlets between each two IXPs."""
    if len(topology.ixps) > MAX_IXPS:
        cause = f"has {len(topology.ixps):,} IXPs, and a study takes {MAX_IXPS:,} at most; keep fewer with --ixps"
        raise InputError(cause, topology.name)
    counts = np.zeros((len(topology.ixps),) * 2, dtype=np.int32)
    np.add.at(counts, pathlet_ends(topology), 1)
    return counts + counts.T


def over_pairs(matrix: NDArray[np.int32]) -> NDArray[np.int32]:
    """A symmetric matrix's value for each pair, once."""
    return matrix[np.triu_indices(len(matrix), 1)]
