"""Sensitivities as a person reads them."""

from collections.abc import Iterator

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.studies.departures import ALL_UP_TO
from fedrevoke.studies.sensitivity import Sensitivity
from fedrevoke.views.blocks import Block, Line, Table
from fedrevoke.views.wording import EXCERPT, MAX_USERS, counted, number, user_label, words_for

# So many parameters fit in the table of choices, and so many names in a sentence.
_COLUMNS, _NAMES = 6, 5


def sensitivity_blocks(sensitivity: Sensitivity, user: str | None = None) -> list[Block]:
    words, equilibrium = words_for(sensitivity.solution.game), sensitivity.equilibrium
    which = f"equilibrium #{sensitivity.index + 1} of {len(sensitivity.solution.equilibria)}"
    prices = ", ".join(number(price, 4) for price in equilibrium.prices)
    priced = f" and the {'price' if len(equilibrium.prices) == 1 else 'prices'} {prices}" if prices else ""
    tables = _totals(sensitivity), _choices(sensitivity, user), _departures(sensitivity)
    return [
        Line(f"At {which}, with {words.phrase(equilibrium.total_data)}{priced}.", "headline"),
        *(table for table in tables if table.rows),
        *(Line(warning, "bad") for warning in _warnings(sensitivity)),
    ]


def finite_parameters(sensitivity: Sensitivity) -> list[str]:
    """Without a bound that is infinite for everyone."""
    values = sensitivity.solution.game.parameters
    return [name for name in sensitivity.total if np.isfinite(values[name]).any()]


def per_percent(sensitivity: Sensitivity, name: str) -> Floats:
    """The change in the total when each row's value rises by 1%."""
    values = sensitivity.solution.game.parameters[name]
    return sensitivity.total[name] * np.where(np.isfinite(values), values, 0) / 100


def _totals(sensitivity: Sensitivity) -> Table:
    game, rows = sensitivity.solution.game, []
    for name in finite_parameters(sensitivity):
        changes = per_percent(sensitivity, name)
        row = int(np.abs(np.nan_to_num(changes)).argmax())
        is_personal = abs(changes[row]) > 0 and name not in sensitivity._derivatives.common
        figures = (number(float(v.sum()), 4, signed=True) for v in (sensitivity.total[name], changes))
        rows.append([name, *figures, user_label(game, row) if is_personal else ""])
    # Where a constraint only just binds, a rise may be the very direction in which a slope fails.
    change = "changes within the constraints" if sensitivity.just_binding else "rises"
    title = f"The change in {words_for(game).total} when everyone's value {change}"
    return Table(["parameter", "per unit", "per 1%", "most through"], rows, title)


def _choices(sensitivity: Sensitivity, user: str | None) -> Table:
    game, d = sensitivity.solution.game, sensitivity.equilibrium.d
    names = [name for name in finite_parameters(sensitivity) if name != "d_min"][:_COLUMNS]
    choices = [sensitivity.choices(name, user) for name in names]
    prices = [sensitivity.prices(name, user) for name in names]
    inside = (d > game.d_min) & (d < game.d_max)
    rows = range(len(game)) if len(game) <= MAX_USERS else np.flatnonzero(inside)[:EXCERPT].tolist()
    labelled = [(user_label(game, row), choices, row) for row in rows]
    labelled += [(f"(price {place + 1})", prices, place) for place in range(len(game.constraints))]
    cells = [
        [label, *(number(column[k], 3, signed=True) for column in columns)] for label, columns, k in labelled
    ]
    title = "Each user's d" + (" and each price" if game.constraints else "")
    title += f", per unit of {'everyone' if user is None else user}'s value"
    title += "" if len(rows) == len(game) else " (some inside their range)"
    return Table(["user", *names], cells if names else [], title)


def _departures(sensitivity: Sensitivity) -> Table:
    game = sensitivity.solution.game
    cells = [
        [user_label(game, d.row), *map(number, (d.own_data, d.loss, d.worst_loss))]
        for d in sensitivity.departures
    ]
    is_shortlist = np.count_nonzero(sensitivity.equilibrium.d > game.d_min) > ALL_UP_TO
    title = "The costliest departures" + (" (of a shortlist)" if is_shortlist else "")
    return Table(["user", "own d", "total lost", "at worst"], cells, title)


def _warnings(sensitivity: Sensitivity) -> Iterator[str]:
    def some(names: tuple[str, ...]) -> str:
        return f"{counted(len(names), 'row')} ({', '.join(names[:_NAMES])})"

    if sensitivity.indispensable:
        who = some(sensitivity.indispensable)
        yield f"{who} cannot leave: no choices of the others were found that then meet the constraints."
    if sensitivity.kinks:
        who = some(sensitivity.kinks)
        yield f"Kink: {who} about to leave a bound or a kink, so the derivatives are one-sided."
    for text in sensitivity.just_binding:
        yield f"{text!r:.80} only just binds, so the derivatives hold only for changes that do not break it."
    if not sensitivity.prices_fixed:
        yield "The users between their bounds do not fix the prices, so other prices may fit too."
    if sensitivity.near_tipping:
        yield "At or near a tipping point or a tie: a tiny change can move the outcome far."
    if sensitivity.equilibrium.stable is False:
        yield "This equilibrium is unstable."
