"""`derive`: from a file, a game or a payoff to what follows from it.

Each part is a task for the worker, with a share of the remaining time, so one that hangs costs only itself.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from fedrevoke.files.games import Theory
from fedrevoke.formula.rules import Rules
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.symbolic import deriving
from fedrevoke.symbolic.claims.claim import texts
from fedrevoke.symbolic.closed import reports
from fedrevoke.symbolic.derivation import Derivation, Parts, Section, derivation_from
from fedrevoke.symbolic.prose import Phrase, as_text
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.sources import Functions, Source, background_of, signs_of, theory_of
from fedrevoke.symbolic.worker import Result, UnfinishedError, Worker, soft_limit, usable_seconds

# Seconds. With less left, a worker that was stopped would hardly be back in time.
_WORTH_A_RESTART = 2.0
_AT_GIVEN_PRICES = "at given prices"
_ABOUT_ONE_USER = (
    "curvature",
    "best_response",
    "symmetric_equation",
    "externality_slope",
    "externality_condition",
)

SCOPE = Scope(
    "`derive`",
    "derive",
    refuses={
        Feature.ALL_OR_NOTHING: "its formulas solve first-order conditions, which two choices do not have"
    },
    qualifies={
        Feature.NETWORK: "equilibria of identical users only",
        Feature.CONSTRAINTS: "symmetric equilibria, and one user's choice at given prices",
    },
)


def derive(
    game: Source = None,
    *,
    payoff: object = None,
    assume: str | Sequence[str] = (),
    time_limit: float = 30.0,
    functions: Functions | None = None,
) -> Derivation:
    """A payoff's derivatives and best response, and its equilibria and optima in closed form.

    The payoff is `payoff`, or else that of `game` (a Game or a file), or else the paper's. Each parameter is
    taken to have the sign that it has in the game, or to be above 0, unless `assume` rules that out.
    `functions` declares unspecified functions, as in {"Q": ["increasing", "concave"]}.
    """
    seconds, theory = usable_seconds(time_limit), theory_of(game, payoff, functions)
    background = replace(background_of(theory), ranges=())
    SCOPE.require_features(background.features)
    if theory.leader and not theory.prices and (theory.led_game or not theory.game):
        # The leader's own parameters have signs too, and may stand in an assumption.
        led = theory.payoff.naming(Rules(theory.payoff, leader=theory.leader).parameters)
        background, theory = (
            replace(background, payoff=led, leader=theory.leader),
            replace(theory, payoff=led, game=theory.led_game),
        )
    question = Question(background, texts("assume", assume), alike=_alike(theory)).with_one_range()
    with Worker() as worker:
        worker.start(reports.symmetric_equilibria)
        work = _Work(worker, question, time.monotonic() + seconds)
        assumptions = work.one_user(signs_of(theory))
        work.closed_forms()
    parts = _at_given_prices(work.parts) if background.prices else work.parts
    return derivation_from(background.payoff.text, assumptions, parts)


def _at_given_prices(parts: Parts) -> Parts:
    """Each remark on one user's choice is about the payoff less its charges, and must say so."""
    marked = {
        key: replace(section, note=(*section.note, Phrase(f" This is {_AT_GIVEN_PRICES}.")))
        for key, section in parts.sections.items()
        if key in _ABOUT_ONE_USER and section.note and _AT_GIVEN_PRICES not in as_text(section.note)
    }
    return parts | Parts(sections=marked)


def _alike(theory: Theory) -> tuple[str, ...]:
    if theory.game is None:
        return ()
    columns = {name: theory.game.parameters[name] for name in (*theory.payoff.parameters, "d_min", "d_max")}
    return tuple(name for name, column in columns.items() if column.min() == column.max())


class _Work:
    def __init__(self, worker: Worker, question: Question, deadline: float) -> None:
        self.worker, self.question, self.deadline = worker, question, deadline
        self.parts = Parts()
        # Why the last task that failed gave no answer.
        self.obstacle = ""

    def one_user(self, signs: tuple[str, ...]) -> tuple[str, ...]:
        """Returns the assumptions in words. They include each of the `signs` that the others allow."""
        self._add(0.5, "marginal", deriving.derivatives, None, False)
        given = self.question.assume
        assume, words = self._run(0.3, deriving.kept_assumptions, signs) or (given, given)
        self.question = replace(self.question, assume=assume)
        self._add(0.2, None, deriving.model, words)
        concave, verdict = self._run(0.25, deriving.concavity) or (
            None,
            [f"Concavity is undecided. {self.obstacle}"],
        )
        guesses = self._run(0.2, deriving.guessed_roots)
        answer = None if guesses is None else self._run(0.4, deriving.clipped_response, guesses, concave)
        root, response = answer or (
            None,
            self._remark("best_response", f"{deriving.NO_FORM}. {self.obstacle}"),
        )
        self._add(0.3, None, deriving.derivatives, root, True)
        curvature = replace(
            self.parts.sections.get("curvature", Section()), note=self.question.writer().say(*verdict)
        )
        self.parts |= response | Parts({"concave": concave}, {"curvature": curvature})
        return words

    def closed_forms(self) -> None:
        background = self.question.background
        if background.leader:
            self._add(0.5, "leader_choice", reports.leader_optimum)
        played = self._with_result(0.7, "symmetric_equilibria", reports.symmetric_equilibria)
        if "best_response" not in self.parts.values:
            self._add(0.3, None, reports.response_by_cases, self.parts.sections["best_response"].note)
        if background.prices:
            return
        if played:
            self._add(0.4, "comparative_statics", reports.comparative_statics, played)
            self._add(0.25, "many_users", reports.many_users, played)
        self._add(0.45, "interior_equilibrium", reports.interior_equilibrium)
        best = self._with_result(0.6, "symmetric_optimum", reports.symmetric_optimum)
        if played and best:
            self._add(1, "welfare_loss", reports.welfare_loss, played, best)

    def _run(self, share: float, task: Callable[..., Result], *arguments: object) -> Result | None:
        if not self.worker.is_running and self.deadline - time.monotonic() > _WORTH_A_RESTART:
            self.worker.start(reports.symmetric_equilibria)
        allowed = share * (self.deadline - time.monotonic()) if self.worker.is_running else 0
        try:
            return self.worker.call(
                allowed, task, replace(self.question, seconds=soft_limit(allowed)), *arguments
            )
        except UnfinishedError as error:
            self.obstacle = str(error)
            return None

    def _add(self, share: float, key: str | None, task: Callable[..., Parts], *arguments: object) -> None:
        """If the task fails, the part with this `key` says why."""
        self.parts |= self._run(share, task, *arguments) or (
            self._remark(key, self.obstacle) if key else Parts()
        )

    def _with_result(
        self, share: float, key: str, task: Callable[..., tuple[Result, Parts]]
    ) -> Result | None:
        """For a task whose result later ones build on."""
        result, parts = self._run(share, task) or (None, self._remark(key, self.obstacle))
        self.parts |= parts
        return result

    def _remark(self, key: str, text: str) -> Parts:
        return deriving.remark(self.question, key, text)
