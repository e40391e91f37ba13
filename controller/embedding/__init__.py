"""Embedding: choosing the pathlets that carry a request. It needs no Mininet, no root and no guest.

A `Substrate` keeps the books of a topology. An algorithm finds a `Path` for a `Demand` in what is left, and the
caller books it. The hot loops are compiled by Numba where it is installed, and give the same answers without it.
"""

from controller.embedding.model import Demand, Path
from controller.embedding.online import OnlineAlgorithm, online_algorithm
from controller.embedding.substrate import Substrate

__all__ = ["Demand", "OnlineAlgorithm", "Path", "Substrate", "online_algorithm"]
