"""The search over strategies against exact arithmetic."""

import numpy as np

from fedrevoke import Game
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.few_users.boxes import Boxes
from fedrevoke.solvers.enumeration.few_users.newton import least_widths, newton
from tests.rounding.exact import exact, holds


def test_a_step_keeps_a_root_that_is_no_float():
    random = np.random.default_rng(0)
    a = random.uniform(4, 5, 3)
    game, root = Game(payoff="a*d - d*total(d)", a=a, d_max=9), exact(a) - exact(a).sum() / 4
    below, above = 10.0 ** random.uniform(-15, -1, (2, 100, 3))
    free = np.ones((100, 3), dtype=bool)
    left = newton(
        game, least_widths(game), Boxes(root.astype(float) - below, root.astype(float) + above, free, ~free)
    )
    assert len(left) == 100
    assert holds(Interval(left.lo, left.hi), root)
