"""An encoded statement as an SMT-LIB 2 script that a person can read."""

from collections.abc import Iterable, Iterator
from typing import Any

from fedrevoke.formula import formula_text
from fedrevoke.symbolic.prover.encoding import Encoding, Facts
from fedrevoke.symbolic.prover.evidence import Assumed, Query
from fedrevoke.symbolic.prover.logic import Formula, conjuncts


def query(encoding: Encoding, facts: Facts, original: Formula | None = None) -> Query:
    """`original` is the statement before the laws of logs and powers were applied, if they were."""
    facts = {kind: parts for kind, parts in (encoding.facts | facts).items() if parts}
    lines = ["; These assertions cannot all hold.", "(set-logic QF_NRA)", "(set-info :status unsat)"]
    lines += [
        f"(declare-const {name.sexpr()} Real) ; {_line(formula_text(node))}" for name, node in encoding.names
    ]
    lines += _section("Quotients and roots, wherever they have a value", encoding.definitions)
    for kind, parts in facts.items():
        lines += _section(f"Assumed of logs, powers and functions: {kind}", parts)
    if original is not None:
        lines += ["", "; Before the laws of logs and powers were applied, the statement was:"]
        lines += [f";   {_line(part)}" for part in conjuncts(original)]
    lines += [
        "",
        "; The hypotheses, and the conclusion denied. A comparison fails where a side has no value.",
    ]
    for part, encoded in zip(conjuncts(encoding.formula), encoding.statements, strict=True):
        lines += [f"; {_line(part)}", f"(assert {encoded.sexpr()})"]
    assumed = {*facts, *encoding.assumed, *([] if original is None else [Assumed.LAWS])}
    return Query(
        "\n".join([*lines, "", "(check-sat)", ""]), tuple(kind for kind in Assumed if kind in assumed)
    )


def _section(heading: str, parts: Iterable[Any]) -> Iterator[str]:
    asserted = list(dict.fromkeys(f"(assert {part.sexpr()})" for part in parts))
    return iter(["", f"; {heading}", *asserted] if asserted else [])


def _line(text: object) -> str:
    return " ".join(str(text).split())
