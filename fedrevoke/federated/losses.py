"""Linear models. Weights have a row per feature and a column per output; `scores` is features @ weights."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from fedrevoke.arrays import Floats


class Kind(StrEnum):
    LOGISTIC = "logistic"
    SOFTMAX = "softmax"
    LINEAR = "linear"


class Loss(NamedTuple):
    """Each row's loss from its scores and targets; its predictions; and the most that the loss can curve.

    For each of the three, the loss's slope in the scores is the predictions less the targets.
    """

    of_rows: Callable[[Floats, Floats], Floats]
    predicted: Callable[[Floats], Floats]
    curvature: float


LOSSES = {
    Kind.LOGISTIC: Loss(lambda s, y: (np.logaddexp(0, s) - y * s)[:, 0], expit, 0.25),
    Kind.SOFTMAX: Loss(
        lambda s, y: logsumexp(s, axis=1) - (y * s).sum(axis=1), lambda s: softmax(s, axis=1), 0.5
    ),
    Kind.LINEAR: Loss(lambda s, y: ((s - y) ** 2)[:, 0] / 2, lambda s: s, 1.0),
}
