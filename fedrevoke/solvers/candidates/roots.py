"""What kind of root a certified candidate is, and when two candidates are one.

A *root* is an exact solution of the users' first-order conditions. A *candidate* is a profile `d`, with a
choice for each *row*, a group of identical users. That it is *certified* says only that each user is near a
best response and gains little by moving. `locate` adds one of two things:

- At a *regular* root the Krawczyk test proves that exactly one equilibrium lies close by, within `error`.
- Otherwise the Jacobian's determinant is sampled nearby, in floating point. If it vanishes the root is
  `degenerate`, and if it also changes sign, it is a `double_root`. These are descriptions, not proofs.

Distances are in *lengths*, each user's own scale (see `models.lengths`). A candidate's `blur` is how far from
it a search left points that it could not exclude. One with `ranges` stands for a continuum within them.
"""

from dataclasses import replace

import numpy as np

from fedrevoke.arrays import UNDERFLOW, Floats, Rows, compact
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Linearisation, Profile, lengths
from fedrevoke.solvers.candidates.continua import follow, stretch
from fedrevoke.solvers.candidates.listing import DEGENERATE_RADIUS, Candidate, Task
from fedrevoke.solvers.candidates.stability import free_and_kinked
from fedrevoke.solvers.certificate import POINT, Enclosure, ProfileBox, enclosure

# In lengths: about what rounding leaves open of a double root.
_DOUBLE_ROOT_BLUR = 1e-7
# In blurs: how far to either side the determinant is sampled, so that the root is surely between.
_SAMPLED_BLURS = 4
# A determinant whose logarithm grows by this much over so short a step, and so doubles, has a zero nearby.
_DOUBLING = 0.7
# In lengths: two points that are this close differ only by rounding.
_SAME_POINT = last_places(1.0, 4)
# In blurs: how far from the stretch around a multiple root rounding can leave a piece of it.
_TORN = 8
# The shares of the way from one point to another at which `are_one` asks for a certificate. They are not
# round, lest they fall on other equilibria of a regular pattern.
_BETWEEN = (0.47, 0.11, 0.83)


def locate(candidate: Candidate, region: ProfileBox = POINT) -> None:
    """Prove a certified candidate's error bound, or else ask its Jacobian why there is none.

    `region` is what a search could not exclude around it. `blur` stays 0 if no other equilibrium is in it.
    This uses up the `screening` that only a certified candidate has, so a second call does nothing.
    """
    screening, candidate.screening = candidate.screening, None
    if screening is None:
        return
    candidate.movers = rows = region.including(screening.movers).rows
    found = _if_tight(candidate, enclosure(screening, region))
    if found is None:
        units = lengths(Profile(candidate.game, candidate.d), rows)
        candidate.blur = float((region.including(rows).radius / units).max(initial=0))
        reach = min(max(candidate.blur, _DOUBLE_ROOT_BLUR), DEGENERATE_RADIUS)
        candidate.degenerate, candidate.double_root = _singularity(
            candidate, rows, _SAMPLED_BLURS * reach * units
        )
        if candidate.blur and not candidate.degenerate:
            found = _if_tight(candidate, enclosure(screening))
    if found is not None:
        candidate.error, candidate.may_tie = (found.error, False) if found.is_best else (None, True)


def _if_tight(candidate: Candidate, found: Enclosure | None) -> Enclosure | None:
    """A bound that is loose says little of the candidate, and is not passed on."""
    if found is None:
        return None
    rows, radius = found.error.rows, found.error.radius
    loose = radius > DEGENERATE_RADIUS * np.abs(candidate.d[compact(rows)])
    units = lengths(Profile(candidate.game, candidate.d), rows[loose]) if loose.any() else 0.0
    return found if (radius[loose] <= DEGENERATE_RADIUS * units).all() else None


def _singularity(candidate: Candidate, rows: Rows, reach: Floats) -> tuple[bool, bool]:
    """Whether the Jacobian's determinant vanishes within `reach`, and whether it changes sign there."""
    game, profile = candidate.game, Profile(candidate.game, candidate.d)
    inside, kinked = free_and_kinked(profile, rows)
    live, reach = rows[inside | kinked], reach[inside | kinked]
    linear = Linearisation.at(profile, live)
    noise = profile.marginal_noise(live)
    underflows = ((noise > 0) & (noise < UNDERFLOW)).any()
    if underflows or not (len(live) and linear.is_finite and candidate.is_smooth(live)):
        return False, False
    with np.errstate(all="ignore"):
        error = linear.diagonal_error
        nudged = [replace(linear, diagonal=linear.diagonal + sign * error) for sign in (-1, 1)]
        step = linear.flattest(reach * np.random.default_rng(0).uniform(1, 2, len(live)), reach)
        moved = []
        for sign in (-1, 1):
            d = candidate.d.copy()
            d[live] = np.clip(d[live] + sign * step, game.d_min[live], game.d_max[live])
            moved.append(Linearisation.at(Profile(game, d), live).determinant())
        sign_here, size = linear.determinant()
        nearby = [*moved, *(matrix.determinant() for matrix in nudged)]
        vanishes = sign_here == 0 or any(
            s * sign_here <= 0 or other > size + _DOUBLING for s, other in nearby
        )
        # With a zero diagonal, the users of one row can choose differently at no cost to first order.
        vanishes |= bool(((game.count[live] > 1) & (np.abs(linear.diagonal) <= error)).any())
        if kinked.any() and not vanishes:
            # On a bound, two branches meet and end if freeing those users turns the orientation.
            free_sign = Linearisation.at(profile, rows[inside]).determinant()[0]
            return free_sign != sign_here * (-1) ** int(kinked.sum()), False
    return vanishes, not kinked.any() and moved[0][0] * moved[1][0] < 0


def are_one(task: Task, listed: Candidate, other: Candidate) -> bool:
    """Whether a solver's point is a listed one. No search says what lies between, so the certificate must."""
    if _overlap(task, listed, other):
        return True
    if other.error is not None or (
        listed.error is not None and listed.distance_to(other.d) > DEGENERATE_RADIUS
    ):
        return False
    between = (listed.d + share * (other.d - listed.d) for share in _BETWEEN)
    return all(task.judge(point, "").certificate.certified for point in between)


def distinct(task: Task, candidates: list[Candidate], are_all: bool = True) -> list[Candidate]:
    """Rounding can tear the stretch around a multiple root into pieces; the widest stands for all.

    Unless these `are_all` that a search left, some may be members of a continuum that it did not finish.
    """
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: (c.ranges is None, -c.blur)):
        listed = [c for c in kept if c.certificate.certified and candidate.certificate.certified]
        if any(_overlap(task, c, candidate) for c in listed):
            continue
        if not are_all and candidate.error is None and candidate.certificate.certified:
            nearest = min(listed, key=lambda c: c.distance_to(candidate.d), default=None)
            if nearest and are_one(task, nearest, candidate):
                stretch(nearest, candidate)
                continue
            follow(task, candidate)
        kept.append(candidate)
    return kept


def _overlap(task: Task, listed: Candidate, other: Candidate) -> bool:
    """Whether rounding cannot separate two located candidates."""
    if listed.error is not None and other.error is not None:
        slack = listed.error.dense(len(listed.d)) + other.error.dense(len(listed.d))
        return bool((np.abs(listed.d - other.d) <= slack + last_places(listed.d, 2)).all())
    if listed.ranges is not None:
        is_within = other.error is None and listed.distance_to(other.d) <= task.tolerance
        return is_within and _has_its_totals(task, listed, other.d)
    # A root that is proved is no torn piece of another's stretch.
    reach = (listed.blur + other.blur) * (_TORN if other.error is None else 1)
    return listed.distance_to(other.d) <= min(reach + _SAME_POINT, DEGENERATE_RADIUS)


def _has_its_totals(task: Task, continuum: Candidate, d: Floats) -> bool:
    """Whether `d` meets the continuum's bounds on totals. Its ranges alone may hold other equilibria too."""
    game, profile = task.game, Profile(task.game, d)
    for term, (least, most) in continuum.totals.items():
        slack = task.tolerance * game.total(np.abs(profile(term, own=continuum.d)))
        if not least - slack <= game.total(profile(term)) <= most + slack:
            return False
    return True
