"""Games from tables and TOML files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from fedrevoke.errors import BadValueError, FormulaError, InputError, LimitError, MissingParameterError
from fedrevoke.files.documents import Document, read_document
from fedrevoke.formula import Payoff
from fedrevoke.formula.attached import constrained
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.leader import leader_from
from fedrevoke.models import Game, forms, validation
from fedrevoke.tables.columns import TableError, quoted
from fedrevoke.tables.sources import PathLike, local_path


@dataclass(frozen=True)
class Theory:
    """A file's payoff and `[[claim]]` tables. `game` is None if it gives no users or values."""

    payoff: Payoff
    claims: tuple[dict[str, Any], ...]
    game: Game | None
    # The names in `payoff` that charge for constraints.
    prices: tuple[str, ...] = ()
    is_directed: bool = False


def load(path: PathLike, payoff: object = None, parameters: Mapping[str, ArrayLike] | None = None) -> Game:
    """The game in a CSV, TSV, xlsx, Parquet or TOML file.

    `payoff` is a formula, a SymPy expression or a built-in form's name to use instead of the file's own.
    `parameters` adds values or overrides the file's: a number for everyone, or a list with one per user.
    """
    if not isinstance(parameters, Mapping | None):
        raise InputError("parameters must map names to values, as in {'theta': 0.1}.")
    return _game(read_document(local_path(path)), payoff, parameters or {})


def read_theory(path: PathLike) -> Theory:
    document = read_document(local_path(path))
    has_values = document.table or document.users is not None or document.parameters
    payoff, game = _own_payoff(document), _game(document, None, {}) if has_values else None
    return Theory(payoff, document.claims, game, is_directed=document.directed)


def _own_payoff(document: Document) -> Payoff:
    try:
        payoff = forms.resolve(document.payoff)
    except FormulaError as error:
        raise FormulaError(f"{document.place('payoff')}: {error}") from None
    return _limited(document, payoff)


def _limited(document: Document, payoff: Payoff) -> Payoff:
    try:
        limits = constraints_from(document.constraints)
    except InputError as error:
        raise type(error)(f"{document.place('constraints')}: {error}") from None
    try:
        return constrained(
            payoff.text, limits, None if document.leader is None else leader_from(document.leader)
        )
    except InputError as error:
        raise type(error)(f"{document.place('leader')}: {error}") from None


def _network(document: Document, payoff: Payoff, is_own: bool) -> dict[str, Any]:
    """As keywords. Another payoff than the file's may have no use for it."""
    if not (is_own or any(payoff.is_local)):
        return {}
    options = {"network": document.network, "directed": document.directed or None}
    return {key: value for key, value in options.items() if value is not None}


def _game(document: Document, replacement: object, overrides: Mapping[str, ArrayLike]) -> Game:
    payoff = _own_payoff(document) if replacement is None else _limited(document, forms.resolve(replacement))
    network = _network(document, payoff, replacement is None)
    written = dict(document.parameters)
    if replacement is not None:
        with suppress(FormulaError):
            for name in set(_own_payoff(document).parameters) - validation.accepted_names(payoff):
                written.pop(name, None)
    given = {**written, **overrides}
    if document.table is None:
        with _placing(document, overrides, own_payoff=replacement is None):
            game = Game(payoff=payoff, users=_users(document, given), parameters=given, **network)
    else:
        # Imported here so that a game with no table does not wait for Polars.
        from fedrevoke.tables import reading

        wanted = validation.wanted_columns(payoff, given)
        table = reading.read_table(document.table, wanted, document.encoding, document.sheet)
        for name in written:
            if name in table and name not in overrides:
                raise InputError(
                    f"{document.place(name)}: {name} is set both here and in column "
                    f"{quoted(table.headings[table.positions[name]])} of {table.source}. Keep one."
                )
        reading.refuse_labelled_totals(table)
        with _placing(document, overrides, own_payoff=replacement is None):
            game = Game(table, payoff=payoff, parameters=given, **network)
        reading.report_unlabelled_totals(table, game.parameters, game.users[-1])
    paths = (document.path, document.table, document.network)
    game.sources = tuple(dict.fromkeys(path.absolute() for path in paths if isinstance(path, Path)))
    return game


def _users(document: Document, given: Mapping[str, object]) -> int | list[str] | None:
    """The file's lists still give the number of users when they have been overridden or dropped."""
    replaced = (value for name, value in document.parameters.items() if given.get(name) is not value)
    size = next((len(value) for value in replaced if isinstance(value, list)), None)
    return size if document.users is None else document.users


@contextmanager
def _placing(document: Document, overrides: Mapping[str, object], own_payoff: bool) -> Iterator[None]:
    """Restate an error with the place in the game file, unless the caller's own values are at fault."""
    try:
        yield
    except TableError as error:
        if isinstance(document.network, list) and str(error).startswith("The network"):
            raise TableError(f"{document.place('network')}: {error}") from None
        raise
    except MissingParameterError as error:
        in_formula = own_payoff and error.parameter != "d_max" and not forms.form_of(_own_payoff(document))
        place = document.place("payoff") if in_formula else document.path
        raise MissingParameterError(f"{place}: {error}", error.parameter) from None
    except (BadValueError, validation.UnusedParameterError) as error:
        if error.parameter in overrides:
            raise
        raise InputError(f"{document.place(error.parameter)}: {error}") from None
    except InputError as error:
        kind = LimitError if isinstance(error, LimitError) else InputError
        key = "constraints" if "constraint" in str(error) else "network" if "edge" in str(error) else "users"
        raise kind(f"{document.place(key)}: {error}") from None
