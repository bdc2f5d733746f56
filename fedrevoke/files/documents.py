"""A TOML game file, checked key by key."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError, suggestion
from fedrevoke.models.forms import PAPER_PARAMETERS
from fedrevoke.models.validation import DEFAULTS
from fedrevoke.tables import sources
from fedrevoke.tables.arrangements import Arrangement
from fedrevoke.tables.columns import quoted
from fedrevoke.tables.edges.options import NetworkOptions

FORMAT = 1
MAX_BYTES = 5 * sources.MEGABYTE

_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "format": ((int,), "a whole number"),
    "payoff": ((str,), "a formula or a built-in form's name, in quotes"),
    "users": ((str, int, list), "a table's file name, a whole number or a list of names"),
    "network": ((str, list), "a file's name, or a list of edges such as [[1, 2], [2, 3, 0.5]]"),
    "directed": ((bool,), "true or false"),
    "network_options": ((dict,), "a table that begins with the line [network_options]"),
    "constraints": ((list,), 'a list of comparisons, such as ["total(d) <= 10"]'),
    "sheet": ((str,), "a sheet's name, in quotes"),
    "encoding": ((str,), 'an encoding\'s name, such as "cp1251"'),
    "rows": ((str,), '"users", "rounds" or "samples"'),
    "columns": ((dict,), "a table that begins with the line [columns]"),
    "parameters": ((dict,), "a table that begins with the line [parameters]"),
    "leader": ((dict,), "a table that begins with the line [leader]"),
    "calibration": ((dict,), "a table that begins with the line [calibration]"),
    "functions": ((dict,), "a table that begins with the line [functions]"),
    "claim": ((list,), "tables that each begin with the line [[claim]]"),
}
_ONCE_FREE = (
    "network",
    "directed",
    "network_options",
    "constraints",
    "leader",
    "calibration",
    "rows",
    "columns",
    "functions",
)
_SYNTAX_HINTS = (
    ("[“”‘’„]", 'Use straight quotes (") instead of curly ones.'),
    ("[\u00a0\u202f\u200b]", "Replace the no-break space in it with a plain one."),
    ("[−–—]", "Use a plain hyphen as the minus sign."),
    ("^```", "Remove the code fence."),
    (r"\\", "Write paths with / instead of \\."),
    (r"=\s*(#|$)", "Give it a value."),
    (r"=\s*-?\d+,\d", "Write numbers as in 1250.5, and lists as in [1, 2]."),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "A decimal point needs a digit on each side, as in 0.5."),
    (r"=\s*[^\W\d]", "Text needs quotes round it."),
)


@dataclass(frozen=True)
class Document:
    """What a game file says. A table stands for a document that names it and nothing else."""

    path: Path
    text: str = ""
    payoff: str = "paper"
    users: int | list[str] | None = None
    table: Path | None = None
    sheet: str | None = None
    encoding: str | None = None
    arrangement: Arrangement = field(default_factory=Arrangement)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    claims: tuple[dict[str, Any], ...] = ()
    network: Path | list[Any] | None = None
    directed: bool | None = None
    network_options: NetworkOptions | None = None
    constraints: tuple[str, ...] = ()
    leader: Mapping[str, Any] | None = None
    calibration: Mapping[str, Any] = field(default_factory=dict)
    functions: Mapping[str, Any] = field(default_factory=dict)

    def place(self, key: str) -> str:
        return _place(self.path, self.text, key)

    def file(self, key: str, name: object) -> Path:
        """The local file that a key inside a table names."""
        if problem := _file_problem(key, name):
            raise InputError(f"{self.place(key)}: {problem}")
        return _beside(self.path, str(name))


def read_document(path: Path) -> Document:
    if path.suffix.lower() == ".json":
        raise InputError(
            f"{path}: JSON holds results, not games. Give a CSV, TSV, xlsx, Parquet or TOML file."
        )
    if path.suffix.lower() != ".toml":
        return Document(path, table=path)
    text = sources.read_text(path, MAX_BYTES)
    content = _parsed(path, text)
    sources.check_format(path, content.get("format", FORMAT), FORMAT)
    for key, value in content.items():
        if problem := _key_problem(path, key, value, content):
            raise InputError(f"{_place(path, text.content, key)}: {problem}")
    users, network = content.get("users"), content.get("network")
    document = Document(
        path=path,
        text=text.content,
        payoff=content.get("payoff", "paper"),
        users=None if isinstance(users, str) else users,
        table=_beside(path, users) if isinstance(users, str) else None,
        sheet=content.get("sheet"),
        encoding=content.get("encoding"),
        arrangement=Arrangement.of(content.get("columns"), content.get("rows")),
        parameters=content.get("parameters", {}),
        claims=tuple(content.get("claim", ())),
        network=_beside(path, network) if isinstance(network, str) else network,
        directed=content.get("directed"),
        network_options=_network_options(content),
        constraints=tuple(content.get("constraints", ())),
        leader=content.get("leader"),
        calibration=content.get("calibration", {}),
        functions=content.get("functions", {}),
    )
    _check_strays(document)
    return document


def _network_options(content: Mapping[str, Any]) -> NetworkOptions | None:
    encoding = content.get("encoding") if isinstance(content.get("network"), str) else None
    if not (encoding or content.get("network_options")):
        return None
    return replace(NetworkOptions.of(content.get("network_options")), game_encoding=encoding)


def _beside(path: Path, name: str) -> Path:
    # Backslashes let a file written on Windows open anywhere.
    return path.parent / sources.local_path(name.replace("\\", "/"))


def _parsed(path: Path, text: sources.Text) -> dict[str, Any]:
    try:
        content = tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(path, text.content, error) from None
    if not content:
        raise InputError(f"{path} sets nothing. Give it a payoff, users or [parameters].")
    # In comments, a wrongly guessed code page does no harm.
    if text.guessed and not repr(content).isascii():
        lines = enumerate(text.content.split("\n"), 1)
        line = next((number for number, line in lines if not line.partition("#")[0].isascii()), 1)
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.")
    return content


def _syntax_error(path: Path, text: str, error: Exception) -> InputError:
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
    if not found:
        return InputError(
            f"{path}: a number is too long, or a list is nested too deeply, to be read as TOML."
        )
    lines = text.split("\n")
    number = int(found[2] or len(text.rstrip().split("\n")))
    line = lines[number - 1]
    reason = found[1][:1].lower() + found[1][1:80]
    if "overwrite" in reason or "twice" in reason:
        return InputError(f"{path}, line {number}: {quoted(line.strip())} is given twice. Keep one.")
    hint = next((f" {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    return InputError(f"{path}, line {number}: {quoted(line.strip())} is not valid TOML ({reason}).{hint}")


def _key_problem(path: Path, key: str, value: Any, content: Mapping[str, Any]) -> str | None:
    if key not in _KEYS:
        is_parameter = key in (*PAPER_PARAMETERS, *DEFAULTS, *re.findall(r"\w+", str(content.get("payoff"))))
        hint = " Put it below the line [parameters]." if is_parameter else suggestion(key, _KEYS)
        return f"unknown key {quoted(key)}.{hint or ' The keys are ' + ', '.join(_KEYS) + '.'}"
    kinds, description = _KEYS[key]
    item_kinds = {"claim": (dict,), "network": (list,), "constraints": (str,)}.get(key, (str, int))
    if type(value) not in kinds or (type(value) is list and not set(map(type, value)) <= set(item_kinds)):
        is_parameter = key in re.findall(r"\w+", str(content.get("payoff")))
        hint = " If it is a parameter, put it below the line [parameters]." * is_parameter
        return f"{key} is {value!r:.40}; it must be {description}.{hint}"
    described = {
        "sheet": ["users"],
        "rows": ["users"],
        "columns": ["users"],
        "encoding": ["users", "network"],
    }
    if key in described and not any(isinstance(content.get(other), str) for other in described[key]):
        return f"{key} describes a table, but users names none. Remove it."
    if key in ("rows", "columns", "network_options"):
        return _reading_problem(key, value)
    if (
        key == "users"
        and isinstance(value, str)
        and re.fullmatch(r"[0-9]+", value.strip())
        and not _beside(path, value).exists()
    ):
        return f"users is {quoted(value)}, in quotes. For that many users write users = {value.strip():.20}."
    if key == "encoding":
        return sources.encoding_problem(value)
    return _file_problem(key, value) if key in ("users", "network") and isinstance(value, str) else None


def _reading_problem(key: str, value: Any) -> str | None:
    try:
        if key == "network_options":
            NetworkOptions.of(value)
        else:
            Arrangement.of(**{key: value})
    except InputError as error:
        return str(error)
    return None


def _file_problem(key: str, name: object) -> str | None:
    if not (isinstance(name, str) and name) or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        return f"{key} is {quoted(name)}, which is no file name. Write paths with / instead of \\."
    if re.match(r"[/\\]{2}", name) or sources.is_url(name):
        return f"{key} must name a local file. Put a copy of the table beside this file."
    return None


def _check_strays(document: Document) -> None:
    """TOML gives a key to the table above it, so a line added at the end of a file lands in the wrong one."""
    words = {*re.findall(r"\w+", " ".join((document.payoff, *document.constraints)))}
    for key, value in document.parameters.items():
        # Numbers under such a name may be meant for a payoff that replaces the file's.
        is_numeric = set(map(type, value if type(value) is list else [value])) <= {int, float}
        if key in _KEYS and key not in words and not (key in _ONCE_FREE and is_numeric):
            raise InputError(
                f"{document.place(key)}: {key} is not a parameter. Move it to the top of the file."
            )
    for key in document.arrangement.columns.keys() & _KEYS.keys() - words:
        raise InputError(
            f"{document.place(key)}: {key} is below [columns]. Move it to the top of the file."
            + " The column of names is user." * (key == "users")
        )
    for claim in document.claims:
        for key in claim.keys() & {"payoff", *PAPER_PARAMETERS, *DEFAULTS}:
            home = "to the top of the file" if key == "payoff" else "below the line [parameters]"
            raise InputError(f"{document.path}: {key} is inside a [[claim]]. Move it {home}.")


def _place(path: Path, text: str, key: str) -> str:
    pattern = rf"""^[ \t]*\[*(parameters\.)?["']?{re.escape(key)}["']?[ \t]*[=\]]"""
    found = re.search(pattern, text, flags=re.MULTILINE)
    if not found:
        return str(path)
    line = text.count("\n", 0, found.start()) + 1
    return f"{path}, line {line}"
