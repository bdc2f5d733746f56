"""What is to be verified, once files and arguments have been read, and the run that gives the findings."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.checking import check_claim
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.deriving import closed_response
from fedrevoke.symbolic.findings import Finding, Verdict
from fedrevoke.symbolic.paper.statements import check_statement, unproved
from fedrevoke.symbolic.prover.pacing import paced
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.restated import GAP, check_restated, gap_theorem, unchecked
from fedrevoke.symbolic.worker import Result, UnfinishedError, Worker, soft_limit

_CLOSED_FORM = "closed form"
_CLOSED_FORM_SHARE = 0.4


@dataclass(frozen=True)
class Request:
    """`ids` name the paper's statements if there is no `background`. Otherwise they name `claims`, or if
    there are none the paper's results, restated for that payoff under `assume`.
    """

    ids: tuple[str, ...]
    background: Background | None = None
    claims: Mapping[str, Claim] = field(default_factory=dict)
    assume: tuple[str, ...] = ()


class Run:
    """Each claim gets `seconds`. With the `plans` that an earlier run left in `paces`, it is repeated."""

    def __init__(self, worker: Worker, seconds: float, plans: Mapping[str, str] | None = None) -> None:
        self.worker, self.seconds, self.plans = worker, seconds, plans
        self.paces: dict[str, str] = {}
        # The time that has gone into reading each claim.
        self.spent: dict[str, float] = {}

    def findings(self, request: Request) -> list[Finding]:
        background = request.background
        if background is None:
            return [self._finding(unproved(name), check_statement, name) for name in request.ids]
        if not request.claims:
            return self._restated(request, background)
        claims = ((name, request.claims[name]) for name in request.ids)
        return [
            self._finding(Finding(name, str(claim), Verdict.UNDECIDED), check_claim, name, claim, background)
            for name, claim in claims
        ]

    def _restated(self, request: Request, background: Background) -> list[Finding]:
        needed = dict.fromkeys("existence" if name == GAP else name for name in request.ids)
        found = {
            name: self._finding(unchecked(name), check_restated, name, background, request.assume)
            for name in needed
        }
        response = found.get("best-response")
        if response and response.verdict is Verdict.PROVED:
            found[response.id] = self._with_closed_form(response, background, request.assume)
        return [
            gap_theorem(found["existence"], background) if name == GAP else found[name]
            for name in request.ids
        ]

    def _with_closed_form(
        self, response: Finding, background: Background, assume: tuple[str, ...]
    ) -> Finding:
        seconds, step = self.seconds * _CLOSED_FORM_SHARE, None
        if self.plans is None or _CLOSED_FORM in self.plans:
            with suppress(UnfinishedError):
                question = Question(background, assume, soft_limit(seconds))
                step = self._call(_CLOSED_FORM, seconds, closed_response, question)
        if step is None:
            self.paces.pop(_CLOSED_FORM, None)
            return response
        return replace(response, steps=(*response.steps, step), note=f"It is {step.formula}.")

    def _finding(self, blank: Finding, check: Callable[..., Finding], *what: object) -> Finding:
        seconds = self.seconds - self.spent.get(blank.id, 0)
        try:
            return self._call(blank.id, seconds, check, *what, soft_limit(seconds))
        except UnfinishedError as error:
            return replace(blank, note=str(error))

    def _call(self, label: str, seconds: float, task: Callable[..., Result], *arguments: object) -> Result:
        if seconds > 0:
            self.worker.start(task)
        result: Result
        plan = (self.plans or {}).get(label, "")
        result, self.paces[label] = self.worker.call(seconds, paced, plan, task, *arguments)
        return result
