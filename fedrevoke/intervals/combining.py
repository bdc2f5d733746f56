"""Operations that only pick among the ends of intervals, and so round nothing."""

from typing import Any

import numpy as np

from fedrevoke.arrays import Mask
from fedrevoke.intervals.vectorised import Interval

UNKNOWN = Interval.point(np.float64(np.nan))


def meet(one: Interval, other: Interval) -> Interval:
    """The intersection, in which NaN is no bound. It is empty where lo > hi."""
    return Interval(np.fmax(one.lo, other.lo), np.fmin(one.hi, other.hi))


def hull(one: Interval, other: Interval) -> Interval:
    """The least interval that holds both."""
    return Interval(np.minimum(one.lo, other.lo), np.maximum(one.hi, other.hi))


def where(mask: Mask | bool, one: Interval, other: Interval) -> Interval:
    if np.shape(mask) == np.shape(one.lo) == np.shape(one.hi) and np.all(mask):
        return one
    return Interval(np.where(mask, one.lo, other.lo), np.where(mask, one.hi, other.hi))


def midpoint(values: Interval) -> Any:
    """A point of the interval near its middle. `Interval.midpoint_radius` has the same one."""
    return values.lo + (values.hi - values.lo) / 2
