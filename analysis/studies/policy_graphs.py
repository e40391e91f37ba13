"""The product of the AS graph and a policy's automaton, whose paths are those that the policy allows.

Every policy's path starts in state 0, ends in the last state, and may move on to a later state at any AS. So a policy
is just its number of states and the changes of state that a peer link may make. Links up are taken in the first state
and links down in the last.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

UNLIMITED = 1 << 30


@dataclass(frozen=True)
class Policy:
    name: str
    states: int
    peer_moves: tuple[tuple[int, int], ...]


POINTY_PEAK = Policy("Pointy Peak", 2, ((0, 1),))
WIDE_PEAK = Policy("Wide Peak", 3, ((1, 1),))
WITH_STEPS = Policy("With Steps", 2, ((0, 0), (1, 1)))
UNRESTRICTED = Policy("Unrestricted", 1, ((0, 0),))
POLICIES = (POINTY_PEAK, WIDE_PEAK, WITH_STEPS, UNRESTRICTED)
"""Each allows all the paths of the one before."""


@dataclass(frozen=True)
class ProductGraph:
    """AS `i` in state `s` is the node `i * states + s`."""

    nodes: int
    states: int
    tails: NDArray[np.int32]
    heads: NDArray[np.int32]
    capacities: NDArray[np.int32]
    twins: NDArray[np.int32]
    """The other arc that stands for the same direction of the same link, or -1."""


def product_graph(policy: Policy, ases: int, customers: NDArray[np.intp], peers: NDArray[np.intp]) -> ProductGraph:
    """`customers` has rows of a provider and its customer, and `peers` rows of two peers, as indices below `ases`."""
    last = policy.states - 1
    both_ways = np.concatenate([peers, peers[:, ::-1]])
    stays = np.arange(ases).repeat(2).reshape(-1, 2)
    groups = [(both_ways, move, 1) for move in policy.peer_moves]
    groups += [(customers[:, ::-1], (0, 0), 1), (customers, (last, last), 1)]
    groups += [(stays, (state, state + 1), UNLIMITED) for state in range(last)]
    arcs = np.concatenate([(links * policy.states + move).astype(np.int32) for links, move, _ in groups])
    capacities = np.concatenate([np.full(len(links), capacity, dtype=np.int32) for links, _, capacity in groups])
    twins = np.full(len(arcs), -1, dtype=np.int32)
    if len(policy.peer_moves) == 2:
        twins[: 2 * len(both_ways)] = np.roll(np.arange(2 * len(both_ways)), len(both_ways))
    return ProductGraph(ases * policy.states, policy.states, arcs[:, 0].copy(), arcs[:, 1].copy(), capacities, twins)
