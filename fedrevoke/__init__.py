"""Certified equilibria of the data revocation game in federated unlearning.

The names in `__all__` are the public interface. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fedrevoke.errors import CrossCheckError, Error, FormulaError, InputError, LimitError, SolverError
from fedrevoke.version import __version__

if TYPE_CHECKING:
    from fedrevoke.files.games import load
    from fedrevoke.files.output import save
    from fedrevoke.models.game import Game
    from fedrevoke.models.results import Certificate, Equilibrium, Solution
    from fedrevoke.solvers.certificate import check

# Loaded on first use, so that `fedrevoke --help` pays for neither SymPy nor Pyomo.
_HOMES = {
    "Certificate": "models.results",
    "Equilibrium": "models.results",
    "Game": "models.game",
    "Solution": "models.results",
    "check": "solvers.certificate",
    "load": "files.games",
    "save": "files.output",
}

__all__ = [
    "Certificate",
    "CrossCheckError",
    "Equilibrium",
    "Error",
    "FormulaError",
    "Game",
    "InputError",
    "LimitError",
    "Solution",
    "SolverError",
    "__version__",
    "check",
    "load",
    "save",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fedrevoke' has no attribute {name!r}")
    return getattr(import_module(f"fedrevoke.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
