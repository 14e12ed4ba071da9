import numpy as np
import pytest

from ppg_cli.complexes import keys


@pytest.mark.parametrize("superlevel", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32, np.int64])
@pytest.mark.parametrize("distinct", [5, keys.MAX_RANKS, keys.MAX_RANKS + 1])
def test_keys_order_and_tie_as_the_values_do(distinct, dtype, superlevel):
    rng = np.random.default_rng(distinct)
    ranks = rng.permutation(np.arange(2**20) % distinct)
    values = ((ranks - 3) * 2**14).astype(dtype)
    found = keys.compact_keys(values, superlevel)
    key_type = found.dtype.type
    assert (key_type is np.uint16) == (distinct <= keys.MAX_RANKS)
    assert found.max() < np.iinfo(key_type).max
    expected = distinct - 1 - ranks if superlevel else ranks
    np.testing.assert_array_equal(np.unique(found, return_inverse=True)[1], expected)


def test_the_order_of_keys_that_nearly_all_agree_in_their_leading_bits():
    values = np.random.default_rng(0).integers(0, 500, 20_000, np.uint64)
    values[7] = 2**64 - 2
    np.testing.assert_array_equal(keys.stable_order(values), np.argsort(values, kind="stable"))


@pytest.mark.parametrize("bits", [1, 12, 31, 50, 64])
def test_the_order_is_numpys_stable_one(bits):
    rng = np.random.default_rng(bits)
    coarse = rng.integers(0, 2**bits, 300, np.uint64)
    # Many keys are equal, and many differ in their last bits alone.
    values = rng.choice(coarse, 20_000) ^ rng.integers(0, 2, 20_000, np.uint64)
    np.testing.assert_array_equal(keys.stable_order(values), np.argsort(values, kind="stable"))
