"""The paper's five figures as files."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fedrevoke.errors import Error
from fedrevoke.files.output import atomic, check_target, made_folder, write_table
from fedrevoke.intervals import Deadline
from fedrevoke.intervals.deadline import valid_seconds
from fedrevoke.models import Game
from fedrevoke.studies import experiments, seeded_games
from fedrevoke.studies.experiments import Columns, Curves
from fedrevoke.studies.solving import equilibria_of
from fedrevoke.views.console import printable
from fedrevoke.views.plots import differences, equilibria, responses
from fedrevoke.views.plots.style import save_figure

_OURS = "The paper gives no parameters. These are fedrevoke's own, listed in parameters.csv."
_NAMES = (
    "fig1-cycle",
    "fig2-best-responses",
    "fig3-unlearning-costs",
    "fig4-cascade",
    "fig5-partial-revocation",
)

# A picture, its data, and a sentence on what the data shows.
Drawn = tuple[Figure, Columns, str]


def write_figures(folder: Path, game: Game | None, user: str | None, seconds: float) -> Iterator[str]:
    """Yields a line on each figure. One that does not apply to the user's game is skipped."""
    valid_seconds(seconds)
    if game is not None and user is not None:
        game.row_of(user)
    folder = made_folder(folder)
    for name in _NAMES:
        check_target(folder / f"{name}.csv", game.sources if game else ())
    games = seeded_games.figure_games() if game is None else [[game]] * len(_NAMES)
    makers: list[Callable[[list[Game]], Drawn]] = [
        _cycle,
        _crossings,
        _costs,
        lambda g: _shock(g, user),
        lambda g: _regimes(g, seconds),
    ]
    for name, maker, used in zip(_NAMES, makers, games, strict=True):
        try:
            figure, table, finding = maker(used)
        except Error as problem:
            if game is None:
                raise
            yield f"{name}: skipped. {problem}"
            continue
        for suffix in (".png", ".pdf"):
            save_figure(figure, folder / f"{name}{suffix}")
        write_table(table, folder / f"{name}.csv")
        yield printable(f"{name}: {finding}")
    if game is None:
        write_table(seeded_games.parameter_table(games), folder / "parameters.csv")
        with atomic(folder / "ABOUT.txt") as temporary:
            temporary.write_text(_OURS + "\n", encoding="utf-8")
        yield _OURS


def _curves(game: Game) -> Curves:
    return experiments.response_curves(equilibria_of(game))


def _cycle(games: list[Game]) -> Drawn:
    play = experiments.sequential_play(_curves(games[0]))
    finding = f"cycle among {len(play.cycle)} points" if len(play.cycle) else "show no cycle"
    return responses.play(play), play.table(), f"sequential best responses {finding}."


def _crossings(games: list[Game]) -> Drawn:
    panels = [_curves(game) for game in games]
    tables = [experiments.point_table(curves.series()) for curves in panels]
    table: Columns = {
        "panel": [letter for letter, t in zip("abc", tables, strict=False) for _ in t["series"]]
    }
    table |= {name: [cell for t in tables for cell in t[name]] for name in tables[0]}
    kinds = ", ".join(kind for curves in panels for kind in curves.kinds()) or "no equilibrium"
    return responses.crossings(panels), table, f"the curves cross at {kinds}."


def _costs(games: list[Game]) -> Drawn:
    contrast = experiments.unlearning_costs(games[0])
    without, with_costs = (games[0].kept_share(games[0].total(d)) for d in contrast.profiles.values())
    finding = f"{without:.0%} of the data is kept without unlearning costs, and {with_costs:.0%} with them."
    return equilibria.by_user(contrast.game, contrast.profiles), contrast.table(), finding


def _shock(games: list[Game], user: str | None) -> Drawn:
    game = games[0]
    contrast, traced = experiments.uniqueness_shock(game, user)
    before, after = contrast.profiles.values()
    row = game.row_of(traced.user)
    followers = (after < before - 1e-6 * game.domain.spans) & (np.arange(len(game)) != row)
    change = f"user {traced.user} goes from {before[row]:.3g} to {after[row]:.3g}"
    finding = f"{change}; {game.total(followers * 1.0):,.0f} of the others revoke more."
    return equilibria.by_user(game, contrast.profiles), contrast.table(), finding


def _regimes(games: list[Game], seconds: float) -> Drawn:
    result = experiments.regimes(games[0], seeded_games.FACTORS, Deadline(seconds))
    low, high = result.total_data.T
    counts = (low > 0).sum(), ((low == 0) & (high == 0)).sum(), (high < 0).sum()
    finding = (
        "allowing partial revocation keeps more data at {} factors, the same at {} and less at {}.".format(
            *counts
        )
    )
    if not all(result.complete):
        finding += f" At {result.complete.count(False)} factors the equilibria are not proved to be all."
    return differences.regimes(result), result.table(), finding
