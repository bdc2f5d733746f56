"""Solves an .nl file with casadi's IPOPT. As a process: casadi_script.py MODEL.nl OPTIONS ANSWER.json"""

import json
import sys
from pathlib import Path
from typing import Any

import casadi
import numpy as np

# A constraint with more variables than this is differentiated on its own.
_DENSE_ROW = 30


def solved(model: str, options: dict[str, Any]) -> tuple[bool, str, list[float], int]:
    """Whether IPOPT reports success, its word for how it ended, the variables' values, and its iterations."""
    nl = casadi.NlpBuilder()
    nl.import_nl(model)
    graph = casadi.Function("model", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)])
    x = casadi.SX.sym("x", len(nl.x))
    objective, constraints = graph(x)
    options = options | {"calc_lam_p": False, "no_nlp_grad": True, **_derivatives(x, objective, constraints)}
    solver = casadi.nlpsol("ipopt", "ipopt", {"x": x, "f": objective, "g": constraints}, options)
    answer = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    stats = solver.stats()
    return stats["success"], stats["return_status"], answer["x"].nonzeros(), stats.get("iter_count", 0)


def _derivatives(x: Any, objective: Any, g: Any) -> dict[str, Any]:
    """The Jacobian of the constraints `g` and the Hessian of the Lagrangian, as options for `nlpsol`.

    casadi saves work by colouring: it differentiates at once in variables that share no constraint. A
    constraint that defines a total holds every user and would defeat that, so it is differentiated apart.
    """
    no_parameters, pattern = casadi.SX.sym("p", 0), casadi.jacobian_sparsity(g, x)
    dense = np.bincount(np.array(pattern.row(), dtype=int), minlength=g.numel()) > _DENSE_ROW
    order = np.argsort(dense, kind="stable")
    blocks = [casadi.jacobian(g[np.flatnonzero(~dense).tolist(), :], x)]
    blocks += [casadi.jacobian(g[int(row)], x) for row in np.flatnonzero(dense)]
    jacobian = casadi.vertcat(*blocks)[np.argsort(order).tolist(), :]
    weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", g.numel())
    hessian = casadi.hessian(weight * objective + casadi.dot(multipliers, g), x)[0]
    return {
        "jac_g": casadi.Function("jac_g", [x, no_parameters], [g, jacobian]),
        "hess_lag": casadi.Function(
            "hess_lag", [x, no_parameters, weight, multipliers], [casadi.triu(hessian)]
        ),
    }


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(json.dumps(solved(sys.argv[1], json.loads(sys.argv[2]))))
