"""Floats as fractions, in which nothing is rounded."""

from fractions import Fraction

import numpy as np
import sympy

from fedrevoke.intervals import Interval

exact = np.vectorize(lambda number: Fraction(float(number)), otypes=[object])


def holds(interval, values):
    return bool(np.all((exact(interval.lo) <= values) & (values <= exact(interval.hi))))


def points(values):
    return Interval.point(np.asarray(values, dtype=float))


def spread(random, *shape):
    """Positive numbers of many sizes, whose sums and differences all need rounding."""
    return random.uniform(1, 2, shape) * 10.0 ** random.integers(-6, 2, shape)


def lost_in_a_sum(size):
    """1, and then numbers that are each too small to change it."""
    return np.append(1.0, np.full(size - 1, 2.0**-54))


def inverse(matrix):
    inverted = sympy.Matrix(exact(matrix).tolist()).inv().tolist()
    return np.array([[Fraction(int(entry.p), int(entry.q)) for entry in row] for row in inverted])
