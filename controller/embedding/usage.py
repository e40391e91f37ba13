"""How the booked paths use each ordered pair of IXPs. It is a summary of the books, so a release undoes a booking."""

import numpy as np


class Usage:
    def __init__(self, size: int) -> None:
        self.capacity_bps = np.zeros((size, size))
        self.booked_bps = np.zeros((size, size))
        self.direct = np.zeros((size, size))
        """The number of paths that have this pair as their only hop."""
        self.longer_paths = self.longer_hops = 0
        """Over all paths of several hops."""

    def count(self, hops: list[tuple[int, int]], bps: int) -> None:
        """Add a path, or take it away if `bps` is negative."""
        for hop in hops:
            self.booked_bps[hop] += bps
        sign = (bps > 0) - (bps < 0)
        if len(hops) == 1:
            self.direct[hops[0]] += sign
        elif hops:
            self.longer_paths += sign
            self.longer_hops += sign * len(hops)
