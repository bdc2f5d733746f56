"""A comparison of the two regimes, as a person reads it."""

import numpy as np

from fedrevoke.studies.comparison import Comparison, Difference, Pair
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.solutions import headline
from fedrevoke.views.wording import (
    EXCERPT,
    MAX_USERS,
    excerpt_title,
    number,
    user_label,
    words_for,
)


def comparison_blocks(comparison: Comparison) -> list[Block]:
    allowed, forbidden, game = comparison.allowed, comparison.forbidden, comparison.allowed.game
    words = words_for(game)
    choice = "partial revocation" if words.of_data else "choices inside the range"
    blocks: list[Block] = [
        Line(f"{choice.capitalize()} {name}: {headline(side).text}")
        for name, side in (("allowed", allowed), ("forbidden", forbidden))
    ]
    problems = allowed.cross_check.problems if allowed.cross_check else ()
    blocks += [Line(f"Cross-check FAILED: {problem}.", "bad") for problem in problems]
    if not (comparison.total_data and comparison.welfare) or comparison.payoffs is None:
        return [
            *blocks,
            Line("There is nothing to compare.", "headline"),
            *asides((*allowed.notes, *forbidden.notes)),
        ]
    blocks += [Line("Its certified mixed equilibrium is compared instead.")] if forbidden.mixed else []
    low, high = comparison.payoffs.T
    rows = list(range(len(game)))
    if len(game) > MAX_USERS:
        rows = list(
            dict.fromkeys(
                [*np.argsort(low)[: EXCERPT // 2].tolist(), *np.argsort(high)[-EXCERPT // 2 :].tolist()]
            )
        )
    measures = [(words.total, comparison.total_data), ("welfare", comparison.welfare)]
    measures += [(f"payoff of {user_label(game, row)}", comparison.payoff_of(row)) for row in rows]
    title = "Allowed minus forbidden" + (
        f" ({shown})" if (shown := excerpt_title(game, len(rows), "the extremes")) else ""
    )
    is_one_point = len(allowed.equilibria) == 1 and allowed.equilibria[0].ranges is None
    if is_one_point and len(forbidden.equilibria) <= 1:
        blocks.append(
            Table(["", "difference"], [[name, number(d.low, signed=True)] for name, d in measures], title)
        )
    else:
        blocks.append(
            Table(
                ["", "least", "pair", "greatest", "pair"], [[name, *_range(d)] for name, d in measures], title
            )
        )
        blocks.append(
            Line("A pair numbers the equilibria as `solve` does: allowed, then forbidden.", "aside")
        )
    if comparison.complete and any(entry.ranges is not None for entry in allowed.equilibria):
        blocks.append(Line("Over a continuum these are bounds, and an end need not be reached.", "aside"))
    if game.constraints:
        blocks.append(
            Line(f"With {choice}, only the equilibria with one price for all are compared.", "aside")
        )
    blur = comparison._blur
    gain, lose = (round(game.total(mask * 1.0)) for mask in (low > blur, high < -blur))
    rest = game.population - gain - lose
    answer = f"Users who gain from {choice}: {gain:,}. Who lose: {lose:,}. Even or unclear: {rest:,}."
    blocks.insert(0, Line(answer, "headline"))
    return blocks + (
        []
        if comparison.complete
        else [Line("The ranges cover the profiles found, not provably every equilibrium.")]
    )


def _range(difference: Difference) -> list[str]:
    def named(pair: Pair) -> str:
        return ", ".join(f"#{side + 1}" if isinstance(side, int) else side for side in pair)

    ends = (difference.low, difference.low_pair), (difference.high, difference.high_pair)
    return [cell for value, pair in ends for cell in (number(value, signed=True), named(pair))]
