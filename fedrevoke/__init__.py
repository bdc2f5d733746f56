"""Certified equilibria of the data revocation game in federated unlearning.

The names in `__all__` are the public interface. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fedrevoke.errors import CrossCheckError, Error, FormulaError, InputError, LimitError, SolverError
from fedrevoke.version import __version__

if TYPE_CHECKING:
    from fedrevoke import closed_forms
    from fedrevoke.files.games import load
    from fedrevoke.files.output import save
    from fedrevoke.models.game import Game
    from fedrevoke.models.results import Certificate, Equilibrium, Solution
    from fedrevoke.solvers.certificate import check
    from fedrevoke.symbolic.claims.claim import Claim
    from fedrevoke.symbolic.derivation import Derivation
    from fedrevoke.symbolic.findings import Finding, Verification
    from fedrevoke.theory import derive, verify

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
    "check": "solvers.certificate",
    "derive": "theory",
    "load": "files.games",
    "save": "files.output",
    "verify": "theory",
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
    "check",
    "closed_forms",
    "derive",
    "load",
    "save",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "closed_forms":
        return import_module("fedrevoke.closed_forms")
    if name not in _HOMES:
        raise AttributeError(f"module 'fedrevoke' has no attribute {name!r}")
    return getattr(import_module(f"fedrevoke.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
