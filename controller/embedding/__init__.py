"""Embedding: choosing the pathlets that carry a request. It needs no Mininet, no root and no guest.

A `Substrate` keeps the books of a topology. An algorithm finds a `Path` for a `Demand` in what is left, and the
caller books it. The hot loops are compiled by Numba where it is installed, and give the same answers without it.
"""

from controller.embedding.algorithms import OFFLINE, ONLINE, embed_offline, online_algorithm
from controller.embedding.model import Demand, Path, Plan
from controller.embedding.online import OnlineAlgorithm
from controller.embedding.rearrange import defragment, reconfigure
from controller.embedding.relaxation import Bound, upper_bound
from controller.embedding.substrate import Substrate
from controller.embedding.validate import violations

__all__ = [
    "OFFLINE",
    "ONLINE",
    "Bound",
    "Demand",
    "OnlineAlgorithm",
    "Path",
    "Plan",
    "Substrate",
    "defragment",
    "embed_offline",
    "online_algorithm",
    "reconfigure",
    "upper_bound",
    "violations",
]
