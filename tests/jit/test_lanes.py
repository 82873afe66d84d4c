"""A loop over `each` gives what plain Python gives, whatever operator its body uses."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from fairgym.jit import each, fixed, kernel, pick, record, top


class Size(NamedTuple):
    n: int


record(Size)


def comparisons(size, x, y, out):
    n = size.n
    for i in each(n):
        out[i], out[n + i], out[2 * n + i] = x[i] < y[i], x[i] <= y[i], x[i] > 0
        out[3 * n + i], out[4 * n + i], out[5 * n + i] = 1.5 >= x[i], x[i] == y[i], x[i] != y[i]  # noqa: SIM300
        out[6 * n + i], out[7 * n + i], out[8 * n + i] = i < 2, 3 <= i, i != 1  # noqa: SIM300
        out[9 * n + i] = pick((x[i] > 0) & (i >= 2), x[i], y[i])
        out[10 * n + i] = pick((x[i] > 0) | (i == 0), 1.0, 2.0) + pick((x[i] > 0) ^ (y[i] > 1), 4.0, 8.0)
        out[11 * n + i] = pick(not x[i] > 0, 1.0, 2.0)


def arithmetic(size, x, y, out):
    n = size.n
    for i in each(n):
        out[i] = x[i]
        out[i] -= y[i]
        out[i] *= 3
        out[i] /= y[i]
        out[i] += i
        out[n + i], out[2 * n + i], out[3 * n + i] = -x[i], abs(x[i]), +x[i]
        out[4 * n + i], out[5 * n + i], out[6 * n + i] = x[i] // y[i], x[i] % y[i], x[i] ** 2
        out[i + 7 * n] = i * 2 + i / 4 - i % 3 + (n - i) + i // 2
        out[i + 8 * n + 1 - 1] = math.sqrt(y[i]) + 2 ** x[i]
        out[9 * n + i] = max(x[i], 0) + min(i, y[i]) + max(x[i], y[i])
        out[10 * n + i] = math.exp(x[i]) + math.log(y[i])
        out[11 * n] = max(out[11 * n], top(x[i]))


@pytest.mark.parametrize("body", [comparisons, arithmetic])
@pytest.mark.parametrize("size", [6, pytest.param(34, marks=pytest.mark.slow)])
def test_every_operator_works_in_lanes(body, size):
    rng = np.random.default_rng(size)
    x, y = rng.integers(-4, 5, size) / 2, rng.integers(1, 5, size) / 2
    x[:2] = y[0], np.nan if body is comparisons else 0
    expected, out = np.zeros((2, 12 * size))
    body(Size(size), x, y, expected)
    args = Size(fixed(size)), x, y, out
    kernel(body, *args)(*args)
    np.testing.assert_allclose(out, expected, rtol=1e-15)
