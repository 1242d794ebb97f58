import numpy as np

from motifstream.stream.jit.compiling import entry
from motifstream.stream.jit.vectors import LANES, multiply, subtract_outer


@entry
def multiply_then_subtract(matrix, factors, lanes):
    multiply(matrix, factors, lanes)
    subtract_outer(matrix, factors, lanes)


def test_vector_instructions_give_the_bits_of_plain_arithmetic():
    draw = np.random.default_rng(0)
    matrix, factors = draw.normal(size=(10, LANES)).astype("f4"), draw.normal(size=10).astype("f4")
    terms = factors[:, None] * matrix
    product = np.cumsum(terms[0::2], axis=0)[-1] + np.cumsum(terms[1::2], axis=0)[-1]
    expected, lanes = matrix - np.outer(factors, product), np.ones(LANES + 1, "f4")
    multiply_then_subtract(matrix, factors, lanes[1:])  # which is not aligned
    assert lanes.tolist() == [1, *product.tolist()]
    assert matrix.tolist() == expected.tolist()
