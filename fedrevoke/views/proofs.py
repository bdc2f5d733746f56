"""How a solution was proved and cross-checked, in a line or in full."""

from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Equilibrium, Method, Solution
from fedrevoke.views.blocks import Block, Line


def proof_figures(solution: Solution, equilibrium: Equilibrium) -> dict[str, str]:
    errors, figures = equilibrium.error_bounds, {"Nash gap <=": f"{equilibrium.nash_gap:.2g}"}
    if solution.revocation is Revocation.PARTIAL:
        figures["error in d <="] = "unproved" if errors is None else f"{errors.max():.2g}"
    figures["proof"] = str(equilibrium.certificate.proof)
    figures["found by"] = " ".join(
        name for name in equilibrium.found_by if name not in equilibrium.confirmed_by
    )
    if solution.method is Method.AUTO and solution.solver:
        if any(e.confirmed_by for e in solution.equilibria):
            figures["confirmed by"] = " ".join(equilibrium.confirmed_by) or "-"
        if any(map(_unconfirmed, solution.equilibria)):
            figures["unconfirmed by"] = " ".join(_unconfirmed(equilibrium)) or "-"
    return figures


def proof_lines(solution: Solution, details: bool) -> list[Block]:
    """A failed cross-check is always told in full."""
    check, solver, parts = solution.cross_check, solution.solver, []
    if solution.equilibria and not details:
        parts.append(f"Nash gap <= {max(e.nash_gap for e in solution.equilibria):.2g}.")
    if check and check.agree:
        agreement = f"agree to {check.relative_difference:.1g}" + ", before any polish" * details
        parts.append(
            f"The gap and KKT formulations {agreement}."
            if solution.equilibria
            else "Neither formulation finds one."
        )
    if solver:
        parts.append(f"Solver: {solver if details else solver.name}.")
    failures = [Line(f"Cross-check FAILED: {problem}.", "bad") for problem in check.problems] if check else []
    return [
        *failures,
        *([Line(" ".join(parts), "good" if check and check.agree else "plain")] if parts else []),
    ]


def _unconfirmed(equilibrium: Equilibrium) -> list[str]:
    return [str(name) for name in (Method.GAP, Method.KKT) if name not in equilibrium.found_by]
