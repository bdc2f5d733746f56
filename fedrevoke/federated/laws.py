"""Laws for the rounds of unlearning and for the learning curve. Each is a part of a payoff formula."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from fedrevoke.arrays import Floats
from fedrevoke.federated.federation import Weighting
from fedrevoke.formula import evaluate
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.intervals import NEVER, Deadline
from fedrevoke.models.records import keys

_GRID = 41
# A later law is preferred only if it explains this much more of the held-out variance.
_CLEARLY = 0.01


@dataclass(frozen=True)
class Law:
    """What is measured is a factor times `shape`, in which SUM stands for total or for others.

    `constant` names a number in the shape that is fitted too, on a log scale between `ends`.
    """

    name: str
    shape: str
    constant: str | None = None
    ends: tuple[float, float] = (1.0, 1.0)

    def formula(self, summing: str = "total") -> str:
        return self.shape.replace("SUM", summing)

    def at(self, columns: dict[str, Floats], kept: Floats, constant: float) -> Floats:
        """The shape for each row of `kept`, which has a column per client."""
        payoff, values = payoff_from(self.formula()), {**columns, str(self.constant): np.float64(constant)}
        totals = {
            symbol.name: np.broadcast_to(evaluate(term, values | {"d": kept}), kept.shape).sum(axis=1)
            for symbol, term in zip(payoff.sums, payoff.terms, strict=True)
        }
        shape: Floats = evaluate(payoff.in_totals, values | totals)
        return shape


def rounds_laws(weighting: Weighting, ell: Floats) -> list[Law]:
    """The paper's comes first. The last is in the squared gradient that a revocation is expected to leave."""
    left = {
        # By sampling alone while much is kept, and all of ell^2 once nothing is.
        Weighting.EQUAL: "ell^2*noise^2*(d_max - d)/(ell^2*d + noise^2*d_max)",
        Weighting.SIZE: "(d_max - d)*((d_max - d)*ell^2 + d*noise^2)",
    }[weighting]
    unit = "total(1)^2" if weighting is Weighting.EQUAL else "total(d_max)^2"
    top = float((ell**2).max())
    return [
        Law("paper", "SUM((1 - d/d_max)*ell^2)"),
        Law("revoked share", "SUM(d_max - d)/total(d_max)"),
        Law("log of gradient", f"log(1 + SUM({left})/({unit}*settled))", "settled", (1e-12 * top, top)),
    ]


def curve_laws(rows: float) -> list[Law]:
    """The paper's comes first. Each rises with the data, so the loss falls as it does."""
    return [
        Law("paper", "log(total(d) + epsilon)", "epsilon", (1.0, 10 * rows)),
        Law("inverse", "-1/(total(d) + 1)"),
        Law("power", "-(total(d) + 1)^(-alpha)", "alpha", (0.05, 3.0)),
    ]


@dataclass(frozen=True, eq=False)
class Fit:
    """`offset` + `factor` * shape. `r_squared` is on the replays that were `held_out` from the fit.

    The `constant` is not identified if the least of its range, or the greatest, fits about as well.
    """

    law: Law
    factor: float
    offset: float
    constant: float
    is_identified: bool
    r_squared: float
    measured: Floats = field(repr=False)
    predicted: Floats = field(repr=False)
    held_out: np.ndarray = field(repr=False)

    def at(self, columns: dict[str, Floats], kept: Floats) -> float:
        return float(self.offset + self.factor * self.law.at(columns, kept[None], self.constant)[0])

    def to_dict(self) -> dict[str, Any]:
        constants = {self.law.constant: self.constant} if self.law.constant else {}
        names = "factor offset is_identified r_squared"
        return keys(self, names, law=self.law.name, formula=self.law.formula(), constants=constants)


@np.errstate(all="ignore")
def fitted(
    law: Law,
    columns: dict[str, Floats],
    kept: Floats,
    measured: Floats,
    has_offset: bool,
    deadline: Deadline = NEVER,
) -> Fit:
    """By least squares on two of every three replays."""
    held_out = np.arange(len(measured)) % 3 == 1

    def solved(log_constant: float) -> tuple[float, Floats, Floats]:
        deadline.check()
        shape = np.nan_to_num(law.at(columns, kept, float(np.exp(log_constant))), posinf=0, neginf=0)
        unit = float(np.abs(shape).max()) or 1.0
        design = np.column_stack([shape / unit, np.full(len(shape), float(has_offset))])
        factors = np.linalg.lstsq(design[~held_out], measured[~held_out])[0]
        predicted = design @ factors
        return float(((predicted - measured)[~held_out] ** 2).sum()), factors / [unit, 1], predicted

    grid = np.linspace(np.log(law.ends[0]), np.log(law.ends[1]), _GRID if law.constant else 1)
    errors = [solved(point)[0] for point in grid]
    best = float(grid[place := int(np.argmin(errors))])
    if 0 < place < len(grid) - 1:
        near = grid[place - 1], grid[place + 1]
        best = minimize_scalar(
            lambda x: solved(x)[0], bounds=near, method="bounded", options={"xatol": 1e-9}
        ).x
    error, (factor, offset), predicted = solved(best)
    # One constant more must cut the error by about four times what chance would (an F test).
    is_identified = not law.constant or min(errors[0], errors[-1]) > error * (1 + 4 / (~held_out).sum())
    r_squared = 1 - ((predicted - measured)[held_out] ** 2).mean() / measured[held_out].var()
    numbers = float(factor), float(offset), float(np.exp(best))
    return Fit(law, *numbers, bool(is_identified), float(r_squared), measured, predicted, held_out)


def best_of(fits: Sequence[Fit], sign: int) -> Fit:
    """Among those whose factor has this sign, as a payoff needs; or else the first."""
    usable = [fit for fit in fits if sign * fit.factor > 0 and np.isfinite(fit.r_squared)] or [fits[0]]
    most = max(fit.r_squared for fit in usable)
    return next((fit for fit in usable if fit.r_squared >= most - _CLEARLY), usable[0])
