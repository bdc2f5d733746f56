"""The one equilibrium of a network of any size, where best responses contract or form a P-matrix.

Each user chooses one number d, and their payoff depends on it and on sums over other users. Take a box of
profiles that holds every equilibrium, and in which each payoff is strictly concave in the user's own choice.
Each user then has one best response. Let R enclose its slopes in the others' choices over the box. The
difference z of two equilibria has z = D R z, for a diagonal D in [0, 1] that allows for the bounds. That
forces z = 0 if |R| v < v for some v > 0, or if I - R, with its rows scaled, is positive definite and so a
P-matrix. `certificate.dominance` tests both.

If both fail, the box loses the choices that users would leave whatever the others play, and is tried again.
Once at most one equilibrium can exist, one profile completes the list if it is certified, which means checked
to be an equilibrium within the tolerance, and has a bound on its distance from an exact one.
"""

import numpy as np

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import d, enclose, is_smooth
from fedrevoke.intervals import Deadline, Interval, OutOfTimeError
from fedrevoke.intervals.combining import meet
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.candidates import Listing, Task, polished
from fedrevoke.solvers.candidates.roots import locate
from fedrevoke.solvers.certificate.concave import root_of_marginal
from fedrevoke.solvers.certificate.dominance import ResponseSlopes
from fedrevoke.solvers.certificate.surroundings import over_box

NAME = "contraction"

# The box is narrowed at most `_NARROWINGS` times, and only while some side shrinks below `_SIDE_LEFT` of its
# width.
_NARROWINGS, _SIDE_LEFT = 40, 0.95
# One narrowing finds each end to within 2^-7 of the side. The next starts from there.
_HALVINGS = 8
# Best responses are played at most `_PLAYS` times, or until they move by `_NEAR` of the largest. Newton's
# method does the rest.
_PLAYS, _NEAR = 200, 1e-4
# The other half is for the methods that follow, should this one fail.
_TIME_SHARE = 0.5


@np.errstate(all="ignore")
def uniqueness(task: Task) -> Listing | None:
    """The complete list, or None if the game has no network or the proof fails."""
    game, deadline = task.game, task.deadline.share(_TIME_SHARE)
    if game.is_aggregative:
        return None
    try:
        box, responses = _box_with_one(game, deadline)
    except OutOfTimeError:
        return None
    if responses is None:
        return None
    candidate = task.judge(_resting_point(game, box, deadline), NAME)
    locate(candidate)
    if not candidate.certificate.certified:
        return None
    if candidate.error is None:
        # At a kink there is no error bound, but over the whole ranges the same test gives one.
        distances = candidate.certificate.distance * game.domain.spans
        is_whole = (box.lo == game.d_min).all() and (box.hi == game.d_max).all()
        errors = responses.errors(distances) if is_whole else None
        # The tolerance is in lengths, each user's own unit of distance.
        if errors is None or not (errors <= task.tolerance * candidate.lengths).all():
            return None
    return Listing([candidate], complete=True)


def _box_with_one(game: Game, deadline: Deadline) -> tuple[Interval, ResponseSlopes | None]:
    """A box that holds every equilibrium, and the responses if they show that it holds at most one."""
    box, is_last = Interval(np.array(game.d_min), np.array(game.d_max)), False
    for narrowing in range(_NARROWINGS):
        if responses := _responses(game, box):
            # The test for a P-matrix is slow, so it has only the first box and the last.
            test = responses.errors if is_last or not narrowing else responses.errors_by_contraction
            if test(np.zeros(len(responses.rows)), deadline) is not None:
                return box, responses
        if is_last:
            break
        before, box = box, _narrowed(game, box, deadline)
        has_shrunk = (box.hi - box.lo < _SIDE_LEFT * (before.hi - before.lo)).any()
        is_last = narrowing == _NARROWINGS - 2 or not has_shrunk
    return box, None


def _responses(game: Game, box: Interval) -> ResponseSlopes | None:
    """The slopes over the box. None unless everyone who can move has one best response there.

    A response's slope in a sum is -(the marginal's slope in that sum) / curvature. It is enclosed as written
    and with common factors cancelled, and the tighter ends are kept.
    """
    payoff, values = game.payoff, over_box(game, box)
    regular = is_smooth(payoff.own, enclose, values, (d, *payoff.sums), open_in_d=True)
    for term in payoff.terms:
        regular = regular & is_smooth(term, enclose, values, open_in_d=True)
    curvatures = enclose([payoff.curvature, payoff.factored_curvature], values)
    stiffness = -np.broadcast_to(np.fmin(*(curvature.hi for curvature in curvatures)), len(game))
    rows = np.flatnonzero(box.lo < box.hi)
    if not (regular & (stiffness > 0))[rows].all():
        return None
    if not len(rows):
        nothing = [Interval.point(np.empty(0))] * len(payoff.sums)
        return ResponseSlopes(game, rows, nothing, nothing, np.empty(0))
    reactions = []
    for effect, reaction in zip(payoff.cross_effects, payoff.reactions, strict=True):
        forms = enclose([-effect / payoff.curvature, reaction], values)
        one, other = (form.broadcast(len(game))[rows] for form in forms)
        reactions.append(meet(one, other))
    slopes = [slope.broadcast(len(game))[rows] for slope in enclose(payoff.term_slopes, values)]
    return ResponseSlopes(game, rows, reactions, slopes, stiffness[rows])


def _narrowed(game: Game, box: Interval, deadline: Deadline) -> Interval:
    """Without the ends of each range from which the user would move inwards, whatever the others play."""
    payoff, values, ends = game.payoff, over_box(game, box), []

    def leaves(sign: int, line: Interval) -> Mask:
        """Who would move down from all of `line` if the sign is 1, or up if it is -1."""
        deadline.check()
        around = values | {"d": line}
        falls = enclose([sign * payoff.marginal], around)[0].hi < 0
        return np.broadcast_to(falls & is_smooth(payoff.own, enclose, around, open_in_d=True), len(game))

    # By bisection: all from `far` to `dropped` is proved to be left, and at `kept` the proof has failed.
    for sign, near, far in ((-1, box.hi, box.lo), (1, box.lo, box.hi)):
        kept, dropped = near, far
        for halving in range(_HALVINGS):
            cut = (kept + dropped) / 2 if halving else near
            is_left = leaves(sign, Interval(np.minimum(cut, dropped), np.maximum(cut, dropped)))
            kept, dropped = np.where(is_left, kept, cut), np.where(is_left, cut, dropped)
        ends.append(dropped)
    return Interval(np.minimum(*ends), np.maximum(*ends))


def _resting_point(game: Game, box: Interval, deadline: Deadline) -> Floats:
    """Best responses, damped more each time that they overshoot, bring Newton's method near."""
    profile, widths, stride, before = (box.lo + box.hi) / 2, box.hi - box.lo, 1.0, np.inf
    for _ in range(_PLAYS):
        values = Profile(game, profile).values(slice(None))
        responses = root_of_marginal(game.payoff, values, box.lo, box.hi)
        distance = float(np.linalg.norm(np.nan_to_num((responses - profile) / widths)))
        if deadline.passed or (np.abs(responses - profile) <= _NEAR * np.abs(responses).max()).all():
            break
        stride, before = stride / 2 if distance > before else stride, distance
        profile = profile + stride * (responses - profile)
    return polished(game, responses, 1.0, None, deadline, widths)
