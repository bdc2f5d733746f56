"""Whether an equilibrium attracts under continuous-time best-response dynamics, d' = response(d) - d.

Users who are pressed against a bound stay there. For the others, let J be the Jacobian of the marginal
payoffs, and c each user's own curvature. Near the equilibrium the dynamics are z' = diag(-1/c) J z, and it
attracts if every eigenvalue of that matrix has a negative real part. This is floating point, not a proof.

`d` has a choice for each *row*, a group of `count` identical users. Without a network, users meet only in a
few *sums*, totals that enter the payoff, so J = diag(diagonal) + effects @ sources.T. Here `effects` are the
marginals' slopes in the sums, and `sources` the sums' slopes in the choices. A row's *rate* is diagonal/c:
how fast it would return if the sums stood still.
"""

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, compact, for_blocks
from fedrevoke.models import Game, Linearisation, Profile
from fedrevoke.models.linearisation import DENSE_LINKS

# Up to `_RATES` rows, all eigenvalues are computed. Beyond that, the slowest `_RATES`/2 rows are kept as they
# are, and the rest are interpolated onto `_RATES`/2 rates, which are quantiles of about `_SAMPLE` rows. In a
# network `_RATES` also limits the rounds of the power iteration.
_RATES, _SAMPLE = 200, 20_000
# A real part within `_MARGIN` of 0 decides nothing: that is about the error of an eigenvalue where two
# equilibria merge. If J is proved regular (invertible), a real eigenvalue cannot be 0, so `_REGULAR_MARGIN`
# allows only for rounding.
_MARGIN, _REGULAR_MARGIN = 1e-7, 1e-12
# In a large network ARPACK gets so many restarts, and this tolerance. Its answer counts ten times beyond it.
_ARPACK_RESTARTS, _ARPACK_TOLERANCE = 50, 1e-4
# A marginal within this many times its rounding error presses no one against a bound.
_AT_KINK = 1e5


def is_stable(game: Game, d: Floats, rows: Rows | None = None, regular: bool = False) -> bool | None:
    """Judged by the linearisation; None where that does not decide. Only `rows` can be free to move.

    If the Jacobian is proved `regular`, a slow mode is not taken for one that stands still.
    """
    rows = np.arange(len(game)) if rows is None else rows
    if not len(rows):
        return True
    profile = Profile(game, d)
    if profile.is_on_kink(rows).any():
        return None
    inside, at_kink = free_and_kinked(profile, rows)
    verdict = _attracts(profile, rows[inside], regular)
    # A user who is about to leave a bound responds on one side only, so both sides must agree.
    if at_kink.any() and _attracts(profile, rows[inside | at_kink], regular) != verdict:
        return False if _escapes(profile, rows[inside | at_kink]) else None
    return verdict


def free_and_kinked(profile: Profile, rows: Rows) -> tuple[Mask, Mask]:
    """Who is between their bounds, and who is at one with nothing pressing them against it.

    The second are *kinked*: their best response has a corner there, though their payoff need not.
    """
    game, place = profile.game, compact(rows)
    inside = (profile.d[place] > game.d_min[place]) & (profile.d[place] < game.d_max[place])
    kinked, held = ~inside, rows[~inside]
    noise = np.nan_to_num(profile.marginal_noise(held), posinf=0)
    kinked[~inside] = ~(np.abs(profile(game.payoff.marginal, held)) > _AT_KINK * noise)
    return inside, kinked


def _attracts(profile: Profile, rows: Rows, regular: bool) -> bool | None:
    growth = growth_rates(profile, rows)
    if growth is None:
        return None
    margins = np.where(regular & (growth.imag == 0), _REGULAR_MARGIN, _MARGIN)
    return False if (growth.real > margins).any() else True if (growth.real < -margins).all() else None


def _escapes(profile: Profile, rows: Rows) -> bool:
    """Whether some growing mode leads every user at a bound into their range."""
    linear, game = Linearisation.at(profile, rows), profile.game
    if len(rows) > _RATES or not (linear.is_finite and (linear.curvature < 0).all()):
        return False
    inward = (profile.d[rows] == game.d_min[rows]) * 1.0 - (profile.d[rows] == game.d_max[rows])
    growth, modes = np.linalg.eig(linear.dense() / -linear.curvature[:, None])
    leads = inward[:, None] * modes.real[:, (growth.imag == 0) & (growth.real > _MARGIN)]
    return bool(((leads >= 0).all(axis=0) | (leads <= 0).all(axis=0)).any())


def growth_rates(profile: Profile, rows: Rows) -> np.ndarray | None:
    """Eigenvalues of diag(-1/c) J among `rows`; None unless J is finite and each c is negative.

    Users with one rate act as one block, so a large game needs only a matrix of fixed size.
    """
    if not len(rows):
        return np.empty(0)
    linear = Linearisation.at(profile, rows)
    if not (linear.is_finite and (linear.curvature < 0).all()):
        return None
    if not profile.game.is_aggregative:
        return _in_network(linear)
    rates = linear.diagonal / linear.curvature
    count, sums = profile.game.count[compact(rows)], linear.effects.shape[1]
    # Differences between the users of one row leave the sums alone, and so decay at that row's own rate.
    growth = [-rates[count > 1]]
    # The slowest users stay themselves: a block would lend their own rate to modes that do not exist.
    single = np.arange(len(rows))
    if len(rows) > _RATES:
        single = np.sort(np.argpartition(rates, _RATES // 2)[: _RATES // 2])
    inputs = linear.effects[single] / -linear.curvature[single, None]
    outputs, decay = linear.sources[single].T, rates[single]
    if len(single) < len(rows):
        nodes, gains = _interpolated(linear, rates, single)
        inputs = np.vstack([inputs, gains.reshape(len(nodes) * sums, sums)])
        outputs = np.hstack([outputs, np.tile(np.eye(sums), len(nodes))])
        decay = np.append(decay, np.repeat(nodes, sums))
        growth.append(-nodes)
    return np.concatenate([*growth, np.linalg.eigvals(inputs @ outputs - np.diag(decay))])


def _in_network(linear: Linearisation) -> np.ndarray | None:
    """Of a large network only a bound on the real parts, if that is below 0, or else the largest."""
    size = len(linear.curvature)
    if size > _RATES:
        # If the responses' sizes shrink some positive vector, their spectral radius is at most that `gain`.
        moves = np.ones(size)
        for _ in range(_RATES):
            responses = (linear.felt(moves) - linear.own_part * moves) / -linear.curvature
            if (gain := float((responses / moves).max())) < 1 - 10 * _MARGIN:
                return np.array([gain - 1])
            moves = (moves + responses) / moves.max()
    if size <= DENSE_LINKS:
        return np.linalg.eigvals(linear.dense() / -linear.curvature[:, None])
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    dynamics = LinearOperator((size, size), lambda step: linear.times(step) / -linear.curvature, dtype=float)
    try:
        start = np.random.default_rng(0).uniform(size=size)
        fastest: np.ndarray = eigs(
            dynamics, 1, which="LR", v0=start, maxiter=_ARPACK_RESTARTS, tol=_ARPACK_TOLERANCE
        )[0]
    except ArpackError:
        return None
    return fastest if abs(fastest[0].real) > 10 * _ARPACK_TOLERANCE else None


def _interpolated(linear: Linearisation, rates: Floats, single: Rows) -> tuple[Floats, Floats]:
    """A few rates that stand for all but the `single` users, and how the sums feed back through each."""
    rest = np.delete(rates, single)
    sample = np.append(rest[:: 1 + len(rest) // _SAMPLE], [rest.min(), rest.max()])
    nodes = np.unique(np.quantile(sample, np.linspace(0, 1, _RATES // 2)))
    nodes = np.repeat(nodes, 2) if len(nodes) == 1 else nodes
    gaps, sums = np.where(np.diff(nodes) > 0, np.diff(nodes), 1), linear.effects.shape[1]
    weights = -1 / linear.curvature
    weights[single] = 0

    def gains_of(block: slice) -> Floats:
        below = np.clip(nodes.searchsorted(rates[block], side="right") - 1, 0, len(nodes) - 2)
        upper = (rates[block] - nodes[below]) / gaps[below]
        gains = np.zeros((len(nodes), sums, sums))
        for j, k in np.ndindex(sums, sums):
            gain = linear.sources[block, j] * linear.effects[block, k] * weights[block]
            above = np.bincount(below, gain * upper, len(nodes))
            gains[:, j, k] = np.bincount(below, gain, len(nodes)) - above + np.roll(above, 1)
        return gains

    return nodes, np.sum(for_blocks(len(rates), gains_of), axis=0)
