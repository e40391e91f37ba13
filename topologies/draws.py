"""Random numbers that depend only on what they are drawn for, not on what else is drawn or on NumPy's version."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray


def key_of(name: object) -> int:
    return int.from_bytes(hashlib.blake2b(str(name).encode(errors="replace"), digest_size=8).digest())


def uniform(purpose: str, *keys: ArrayLike) -> NDArray[np.float64]:
    """A number strictly between 0 and 1 for each combination of the whole-number `keys`, which are broadcast."""
    state = np.array([key_of(purpose)], dtype=np.uint64)
    for key in keys:
        # The mixing function of SplitMix64.
        state = (state ^ np.asarray(key, dtype=np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return np.asarray(((state >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52)


def normal(purpose: str, *keys: ArrayLike) -> NDArray[np.float64]:
    """A standard normal deviate for each combination of `keys`, by the Box-Muller transform."""
    radius = np.sqrt(-2 * np.log(uniform(f"{purpose} radius", *keys)))
    return np.asarray(radius * np.cos(2 * np.pi * uniform(f"{purpose} angle", *keys)))
