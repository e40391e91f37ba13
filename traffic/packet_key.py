"""The number by which a program's packet is known: a hash of all its bytes, which the network leaves as they are.

It is the sum of the packet's 64-bit words, each times a random odd factor, so NumPy makes many keys at a time. Two
packets that differ in just one word never share a key. The rare two that do share one are taken for identical packets,
and told apart by their times. Zeros after a packet do not change its key, but its IP header holds its length.
"""

import random

import numpy as np
from numpy.typing import NDArray

WORD_BYTES, MAX_BYTES = 8, 2048
_FACTORS = np.frombuffer(random.Random(0).randbytes(MAX_BYTES), np.uint64) | np.uint64(1)


def keys_of(packets: NDArray[np.uint8]) -> NDArray[np.uint64]:
    """A key for each row. Rows are filled up with zeros to whole words."""
    words = packets.view(np.uint64)
    keys: NDArray[np.uint64] = np.einsum("ij,j->i", words, _FACTORS[: words.shape[1]])
    return keys


def key_of(packet: bytes) -> int:
    return int(keys_of(np.frombuffer(packet + bytes(-len(packet) % WORD_BYTES), np.uint8)[None])[0])
