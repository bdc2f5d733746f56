"""fedrevoke solvers, and fedrevoke payoffs"""

from fedrevoke.cli import options
from fedrevoke.version import FORMAT

_MORE = (
    "ipopt uses the binary from `idaes get-extensions` (pip install idaes-pse) or on PATH if one works, "
    "and otherwise casadi's.",
    "Any other AMPL-protocol solver on PATH works by name: --solver pounce (pip install pounce-solver).",
)


def solvers(as_json: options.Json = False) -> None:
    """Try each solver on a tiny problem, and say how to get those that are missing."""
    from fedrevoke.solvers.nlp.backends.registry import survey
    from fedrevoke.views.blocks import Table, asides
    from fedrevoke.views.terminal import show

    found = survey()
    if as_json:
        listed = [
            {"name": a.name, "solver": a.solver and a.solver.to_dict(), "remark": a.remark} for a in found
        ]
        options.print_json({"format": FORMAT, "solvers": listed})
        return
    rows = [
        [a.name, "works" if a.solver else "missing", f"{a.solver or ''} {a.remark}".strip()] for a in found
    ]
    show([Table(["--solver", "status", "what runs"], rows, labels=3), *asides(_MORE)])


def payoffs(as_json: options.Json = False) -> None:
    """List the built-in payoff forms."""
    from fedrevoke.models.forms import FORMS
    from fedrevoke.views.blocks import Line
    from fedrevoke.views.terminal import show

    if as_json:
        options.print_json(
            {"format": FORMAT, "payoffs": [{"name": name, **vars(form)} for name, form in FORMS.items()]}
        )
        return
    for name, form in FORMS.items():
        defaults = "".join(f"; {key} = {value:g} unless given" for key, value in form.defaults.items())
        show([Line(f"{name}: {form.summary}{defaults}", "headline"), Line(f"  {form.formula}")])
