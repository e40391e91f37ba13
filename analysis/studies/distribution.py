"""A summary of many counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Distribution:
    count: int
    mean: float
    median: float
    p90: float
    max: int
    ccdf: tuple[tuple[int, float], ...]
    """Each value that occurs, with the share of all that are at least as large."""

    @classmethod
    def of(cls, counts: ArrayLike) -> "Distribution":
        values = np.asarray(counts)
        if not values.size:
            return cls(0, 0.0, 0.0, 0.0, 0, ())
        distinct, times = np.unique(values, return_counts=True)
        shares = times[::-1].cumsum()[::-1] / values.size
        median, p90 = np.percentile(values, [50, 90]).tolist()
        ccdf = tuple(zip(distinct.tolist(), shares.tolist(), strict=True))
        return cls(values.size, float(values.mean()), median, p90, int(values.max()), ccdf)
