import itertools
import random

import pytest
import reedsolo
from hypothesis import given
from hypothesis import strategies as st

from traffic.reed_solomon import ReedSolomon


@given(st.integers(1, 14), st.integers(1, 6), st.integers(0, 12), st.randoms(use_true_random=False))
def test_the_tables_give_the_bytes_that_reedsolo_gives(data, parity, size, rng):
    shards = [rng.randbytes(size) for _ in range(data)]
    code, plain = ReedSolomon(data, parity), reedsolo.RSCodec(parity)
    block = shards + code.encode(shards)
    lost = rng.sample(range(data + parity), rng.randint(0, parity))
    repaired = code.repair({i: shard for i, shard in enumerate(block) if i not in lost})

    assert set(repaired) == {i for i in lost if i < data}
    for column in range(size):
        word = bytes(shard[column] for shard in block)
        assert word == plain.encode(word[:data])
        damaged = bytes(0 if i in lost else byte for i, byte in enumerate(word))
        decoded = plain.decode(damaged, erase_pos=lost)[0]
        assert all(shard[column] == decoded[i] for i, shard in repaired.items())


@pytest.mark.parametrize(("data", "parity"), [(10, 2), (4, 4), (1, 1)])
def test_every_pattern_of_losses_is_repaired(data, parity):
    shards = [random.Random(i).randbytes(40) for i in range(data)]
    code = ReedSolomon(data, parity)
    block = shards + code.encode(shards)
    for kept in itertools.combinations(range(data + parity), data):
        assert code.repair({i: block[i] for i in kept}) == {i: shards[i] for i in range(data) if i not in kept}


def test_too_few_shards_are_refused():
    with pytest.raises(ValueError, match="2 shards cannot rebuild a block of 3"):
        ReedSolomon(3, 1).repair({0: b"a", 3: b"b"})
