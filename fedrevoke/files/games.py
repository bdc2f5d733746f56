"""Games from tables and TOML files."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from fedrevoke.errors import BadValueError, FormulaError, InputError, LimitError, MissingParameterError
from fedrevoke.files.documents import Document, read_document
from fedrevoke.files.wanted import wanted_columns
from fedrevoke.formula import Payoff
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.leader import leader_from
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.formula.rules import Constraint, Leader, Rules
from fedrevoke.formula.unspecified import Declared, declarations_from, stand_in
from fedrevoke.models import Game, forms, validation
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables.arrangements import Arrangement
from fedrevoke.tables.columns import TableError, quoted
from fedrevoke.tables.sources import PathLike, local_path


@dataclass(frozen=True)
class Theory:
    """A file's payoff and `[[claim]]` tables. `game` is None if it gives no users or values.

    Where the payoff has unspecified functions, the game has a stand-in for it, and only its values count.
    """

    payoff: Payoff
    claims: tuple[dict[str, Any], ...]
    game: Game | None
    # The shared constraints, for as long as `payoff` does not charge for them.
    unpriced: tuple[Constraint, ...] = ()
    # The names in `payoff` that charge for constraints, and those constraints.
    prices: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    # What `payoff` was before it charged for them.
    uncharged: Payoff | None = None
    is_directed: bool = False
    is_signed: bool = False
    # Who sets some of the parameters. `game` only holds a place for those in `unset`.
    leader: Leader | None = None
    unset: tuple[str, ...] = ()
    # `game` with its leader, and so with the leader's own parameters.
    led_game: Game | None = None


def load(
    path: PathLike,
    payoff: object = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    rows: str | None = None,
) -> Game:
    """The game in a CSV, TSV, xlsx, Parquet or TOML file.

    `payoff` is a formula, a SymPy expression or a built-in form's name to use instead of the file's own.
    `parameters` adds values or overrides the file's: a number for everyone, or a list with one per user.
    `columns` gives the heading that holds a parameter or `user`, as in {"d_max": "Samples"}. With
    `rows="rounds"` each user's last row counts, and with `rows="samples"` their number of rows is `d_max`.
    """
    if not isinstance(parameters, Mapping | None):
        raise InputError("parameters must map names to values, as in {'theta': 0.1}.")
    asked, document = Arrangement.of(columns, rows), read_document(local_path(path))
    for name in asked.columns.keys() & (parameters or {}).keys():
        raise InputError(f"{name} is given both a value and a column. Keep one.")
    if document.table is None and asked != Arrangement():
        raise InputError(f"{document.path} names no table, so it has no columns or rows to describe.")
    declared = _declared(document)
    for function in _called(document, declared) if payoff is None else ():
        raise InputError(
            f"{document.place('payoff')}: {function.name} is an unspecified function, which only derive and "
            "verify take. Write a formula in its place, here or with --payoff."
        )
    return _game(
        _playable(document, declared),
        payoff,
        dict(parameters or {}),
        asked if rows else replace(asked, rows=document.arrangement.rows),
    )


def read_theory(path: PathLike, functions: Declared = (), replacement: str | None = None) -> Theory:
    """`functions` add to the file's own or replace them, and `replacement` is another payoff."""
    document = read_document(local_path(path))
    declared = tuple({each.name: each for each in (*_declared(document), *functions)}.values())
    has_values = document.table or document.users is not None or document.parameters
    rules, playable = _own_rules(document, declared), None
    if replacement is not None:
        rules = Rules(payoff_from(replacement, declared), rules.constraints)
        playable = stand_in(replacement, declared)
    arrangement = Arrangement(rows=document.arrangement.rows)
    try:
        game = _game(_playable(document, declared), playable, {}, arrangement) if has_values else None
    except InputError as error:
        if re.search("--(set|column|rows) ", str(error)):
            keys = "For derive and verify, say that in a TOML file, with [parameters], [columns] and rows."
            error.args = (f"{error} {keys}",)
        raise
    theory = Theory(rules.payoff, document.claims, game, unpriced=rules.constraints, leader=rules.leader)
    if game is not None or not document.network:
        return replace(theory, is_directed=bool(document.directed))
    from fedrevoke.files.networks.reading import direction_and_sign

    is_directed, is_signed = direction_and_sign(document.network, document.directed, document.network_options)
    return replace(theory, is_directed=is_directed, is_signed=is_signed)


def _declared(document: Document) -> Declared:
    try:
        return declarations_from(document.functions)
    except InputError as error:
        raise type(error)(f"{document.place('functions')}: {error}") from None


def _called(document: Document, declared: Declared) -> Declared:
    return _own_rules(document, declared).payoff.unspecified if declared else ()


def _playable(document: Document, declared: Declared) -> Document:
    return replace(document, payoff=stand_in(document.payoff, declared)) if declared else document


def _own_rules(document: Document, declared: Declared = ()) -> Rules:
    try:
        payoff = payoff_from(forms.text_of(document.payoff), declared)
    except FormulaError as error:
        raise FormulaError(f"{document.place('payoff')}: {error}") from None
    return _rules(document, payoff)


def _rules(document: Document, payoff: Payoff) -> Rules:
    try:
        limits = constraints_from(document.constraints)
    except InputError as error:
        raise type(error)(f"{document.place('constraints')}: {error}") from None
    try:
        return Rules(payoff, limits, None if document.leader is None else leader_from(document.leader))
    except InputError as error:
        raise type(error)(f"{document.place('leader')}: {error}") from None


def _network(document: Document, payoff: Payoff, is_own: bool) -> dict[str, Any]:
    """As keywords. Another payoff than the file's may have no use for it."""
    if not (is_own or payoff.needs_network):
        return {}
    options = {
        "network": document.network,
        "directed": document.directed,
        "network_options": document.network_options,
    }
    if document.network is None and not document.directed:
        del options["directed"]
    return {key: value for key, value in options.items() if value is not None}


def _game(
    document: Document, replacement: object, overrides: Mapping[str, ArrayLike], asked: Arrangement
) -> Game:
    rules = _own_rules(document) if replacement is None else _rules(document, forms.resolve(replacement))
    network = _network(document, rules.payoff, replacement is None)
    written, columns = dict(document.parameters), dict(document.arrangement.columns)
    outdated = {*asked.columns}
    if replacement is not None:
        with suppress(FormulaError):
            outdated |= set(_own_rules(document).parameters) - validation.accepted_names(rules)
    written = {name: value for name, value in written.items() if name not in outdated}
    columns = {name: text for name, text in columns.items() if name not in (*outdated, *overrides)}
    if document.table is None:
        given = {**written, **overrides}
        with _placing(document, overrides, own_payoff=replacement is None):
            game = Game(payoff=rules, users=_users(document, given), parameters=given, **network)
    else:
        arrangement = replace(asked, columns={**columns, **asked.columns})
        amended = replace(document, parameters=written, arrangement=arrangement)
        game = _from_table(amended, document.table, rules, overrides, network, replacement is None)
    paths = (document.path, document.table, document.network)
    game.sources = tuple(dict.fromkeys(path.absolute() for path in paths if isinstance(path, Path)))
    return game


@fork_safe
def _from_table(
    document: Document,
    path: Path,
    rules: Rules,
    overrides: Mapping[str, ArrayLike],
    network: dict[str, Any],
    own_payoff: bool,
) -> Game:
    # Imported here so that a game with no table does not wait for Polars.
    from fedrevoke.tables import grouping, reading

    given = {**document.parameters, **overrides}
    wanted = document.arrangement.applied(wanted_columns(rules, given))
    table = reading.read_table(path, wanted, document.encoding, document.sheet)
    for name in document.parameters:
        if name in table and name not in overrides:
            raise InputError(
                f"{document.place(name)}: {name} is set both here and in column "
                f"{quoted(table.headings[table.positions[name]])} of {table.source}. Keep one."
            )
    reading.refuse_labelled_totals(table)
    table = grouping.per_user(table, wanted, document.arrangement.rows)
    with _placing(document, overrides, own_payoff):
        game = Game(table, payoff=rules, parameters=given, **network)
    reading.report_unlabelled_totals(table, game.parameters, game.users[-1])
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
        in_formula = (
            own_payoff and error.parameter != "d_max" and not forms.form_of(_own_rules(document).payoff)
        )
        place = document.place("payoff") if in_formula else document.path
        raise MissingParameterError(f"{place}: {error}", error.parameter) from None
    except (BadValueError, validation.UnusedParameterError) as error:
        if error.parameter in overrides:
            raise
        raise InputError(f"{document.place(error.parameter)}: {error}") from None
    except InputError as error:
        kind = LimitError if isinstance(error, LimitError) else InputError
        key = "network" if re.search("edge|network", str(error)) else "users"
        key = "constraints" if "constraint" in str(error) else key
        raise kind(f"{document.place(key)}: {error}") from None
