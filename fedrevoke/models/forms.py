"""The built-in payoff forms. Each is a formula like any other."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from fedrevoke.formula import Payoff, formula_text
from fedrevoke.formula.payoff import PAPER, payoff_from

PAPER_PARAMETERS = ("d_max", "epsilon", "xi", "ell", "theta")


@dataclass(frozen=True)
class Form:
    summary: str
    formula: str
    defaults: Mapping[str, float] = field(default_factory=dict)


_QUALITY = "log(total(d) + epsilon)"
_PRIVACY = "xi*ell*d"
_REVOKED = "(1 - d/d_max)*ell^2"
_UNLEARNING = f"theta*d*others({_REVOKED})"
_COSTS = f"{_PRIVACY} - {_UNLEARNING}"
# The learning curves take data as a share of all data, so that their parameters have no unit.
_SHARE = "(total(d) + epsilon)/total(d_max)"

FORMS = {
    "paper": Form("The payoff of Ding, Wei and Berry", PAPER),
    "negligible-unlearning": Form("No unlearning cost", f"{_QUALITY} - {_PRIVACY}"),
    "own-effect": Form("Own revocation adds rounds", f"{_QUALITY} - {_PRIVACY} - theta*d*total({_REVOKED})"),
    "power-law": Form(
        "Error falls as a power of data", f"-({_SHARE})^(-alpha)/alpha - {_COSTS}", {"alpha": 0.5}
    ),
    "saturating": Form("Quality levels off", f"1 - exp(-rate*{_SHARE}) - {_COSTS}", {"rate": 3.0}),
    "quadratic-privacy": Form("Convex privacy cost", f"{_QUALITY} - xi*ell*d^2/d_max - {_UNLEARNING}"),
    "reward": Form("A reward per unit kept", f"{PAPER} + reward*d", {"reward": 0.0}),
}


def resolve(payoff: object) -> Payoff:
    """The payoff that a form's name, formula text or a SymPy expression stands for."""
    return payoff if isinstance(payoff, Payoff) else payoff_from(text_of(payoff))


def text_of(payoff: object) -> str:
    """As `resolve`, without reading the formula."""
    if isinstance(payoff, str):
        return FORMS[payoff.strip()].formula if payoff.strip() in FORMS else payoff
    return formula_text(payoff) if isinstance(payoff, sympy.Expr) else payoff_from(payoff).text


def form_of(payoff: Payoff) -> Form | None:
    """The built-in form with this formula, however its text is laid out."""
    for form in FORMS.values():
        if payoff.text == form.formula:
            return form
    if "epsilon" not in payoff.parameters:
        return None
    return next((f for f in FORMS.values() if payoff_from(f.formula).expression == payoff.expression), None)
