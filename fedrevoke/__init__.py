"""Certified equilibria of the data revocation game in federated unlearning.

The names in `__all__` are the public interface. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fedrevoke.errors import CrossCheckError, Error, FormulaError, InputError, LimitError, SolverError
from fedrevoke.runtime import forks as _forks  # noqa: F401 (it must see every later fork)
from fedrevoke.version import __version__

if TYPE_CHECKING:
    from fedrevoke import closed_forms
    from fedrevoke.federated.calibration import calibrate
    from fedrevoke.federated.replaying import replay
    from fedrevoke.files.games import load
    from fedrevoke.files.nfg import export_nfg
    from fedrevoke.files.output import save
    from fedrevoke.models.game import Game
    from fedrevoke.models.results import Certificate, Equilibrium, Solution
    from fedrevoke.solvers.certificate import check
    from fedrevoke.solvers.pyomo_models import gap_model, kkt_model
    from fedrevoke.solvers.solve import solve
    from fedrevoke.studies.cascade import cascade
    from fedrevoke.studies.comparison import compare
    from fedrevoke.studies.dynamics import dynamics
    from fedrevoke.studies.incentives.design import design
    from fedrevoke.studies.leading.lead import lead
    from fedrevoke.studies.sensitivity import sensitivity
    from fedrevoke.studies.sweeps.sweep import sweep
    from fedrevoke.studies.welfare.welfare import welfare
    from fedrevoke.symbolic.claims.claim import Claim
    from fedrevoke.symbolic.derivation import Derivation
    from fedrevoke.symbolic.derive import derive
    from fedrevoke.symbolic.findings import Finding, Verification
    from fedrevoke.symbolic.theory import verify

# Loaded on first use, so that `fedrevoke --help` pays for neither SymPy nor Pyomo.
_HOMES = {
    "Certificate": "models.results",
    "Claim": "symbolic.claims.claim",
    "Derivation": "symbolic.derivation",
    "Equilibrium": "models.results",
    "Finding": "symbolic.findings",
    "Game": "models.game",
    "Solution": "models.results",
    "Verification": "symbolic.findings",
    "calibrate": "federated.calibration",
    "cascade": "studies.cascade",
    "check": "solvers.certificate",
    "compare": "studies.comparison",
    "derive": "symbolic.derive",
    "design": "studies.incentives.design",
    "dynamics": "studies.dynamics",
    "export_nfg": "files.nfg",
    "gap_model": "solvers.pyomo_models",
    "kkt_model": "solvers.pyomo_models",
    "lead": "studies.leading.lead",
    "load": "files.games",
    "replay": "federated.replaying",
    "save": "files.output",
    "sensitivity": "studies.sensitivity",
    "solve": "solvers.solve",
    "sweep": "studies.sweeps.sweep",
    "verify": "symbolic.theory",
    "welfare": "studies.welfare.welfare",
}

__all__ = [
    "Certificate",
    "Claim",
    "CrossCheckError",
    "Derivation",
    "Equilibrium",
    "Error",
    "Finding",
    "FormulaError",
    "Game",
    "InputError",
    "LimitError",
    "Solution",
    "SolverError",
    "Verification",
    "__version__",
    "calibrate",
    "cascade",
    "check",
    "closed_forms",
    "compare",
    "derive",
    "design",
    "dynamics",
    "export_nfg",
    "gap_model",
    "kkt_model",
    "lead",
    "load",
    "replay",
    "save",
    "sensitivity",
    "solve",
    "sweep",
    "verify",
    "welfare",
]


def __getattr__(name: str) -> Any:
    if name == "closed_forms":
        return import_module("fedrevoke.closed_forms")
    if name not in _HOMES:
        raise AttributeError(f"module 'fedrevoke' has no attribute {name!r}")
    return getattr(import_module(f"fedrevoke.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
