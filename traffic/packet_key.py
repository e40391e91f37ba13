"""The number by which a program's packet is known: a hash of all its bytes, which the network leaves as they are.

It is the sum of the packet's 32-bit words, each times a random 64-bit factor, so NumPy makes many keys at a time.
Zeros after a packet do not change its key, but its IP header holds its length.
"""

import random

import numpy as np
from numpy.typing import NDArray

WORD_BYTES, MAX_WORDS = 4, 512
_FACTORS = np.frombuffer(random.Random(0).randbytes(8 * MAX_WORDS), np.uint64)


def keys_of(packets: NDArray[np.uint8]) -> NDArray[np.uint64]:
    """A key for each row. Rows are filled up with zeros to whole words."""
    words = packets.view(np.uint32)
    keys: NDArray[np.uint64] = np.einsum("ij,j->i", words, _FACTORS[: words.shape[1]])
    return keys


def key_of(packet: bytes) -> int:
    return int(keys_of(np.frombuffer(packet + bytes(-len(packet) % WORD_BYTES), np.uint8)[None])[0])
