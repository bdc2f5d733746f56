"""All allowance for rounding is made in `intervals`, and each proof needs the allowance that it asks for."""

import ast

import pytest

from tests.rounding import mutate
from tests.support import ROOT

MACHINE_CONSTANTS = {"ULP", "UNIT_ROUNDOFF", "EPS", "EPSILON"}
MACHINE_FUNCTIONS = {"nextafter", "spacing", "ulp"}
# A factor this near 1 is taken for a margin.
NEAR = 1e-5
# Constants that are near 1 for another reason, which stands beside each of them.
THRESHOLDS = {"SHORTER_MOVES", "_ONE_USER"}


def number(node):
    """The value of arithmetic on literal numbers, or None."""
    literal = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)
    if isinstance(node, ast.expr) and all(isinstance(part, literal) for part in ast.walk(node)):
        value = eval(ast.unparse(node))
        return value if isinstance(value, float | int) else None
    return None


def is_margin(node):
    match node:
        case ast.Name(id=name) | ast.alias(name=name) if name in MACHINE_CONSTANTS:
            return True
        case ast.Attribute(attr=name) | ast.alias(name=name) if name in MACHINE_FUNCTIONS | {"ULP"}:
            return True
        case ast.Attribute(attr="eps" | "epsneg" | "epsilon" | "resolution", value=owner):
            return "finfo" in ast.unparse(owner) or "float_info" in ast.unparse(owner)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right) if number(left) == 1:
            if (share := number(right)) is not None:
                return 0 < abs(share) <= NEAR
    value = number(node)
    return isinstance(value, float) and (0 < abs(value - 1) <= NEAR or value in (2.0**-52, 2.0**-53))


def margins_in(source):
    statements = [
        statement
        for statement in ast.parse(source).body
        if not (isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) in THRESHOLDS)
    ]
    return sorted({node.lineno for part in statements for node in ast.walk(part) if is_margin(node)})


@pytest.mark.parametrize(
    "line",
    [
        "from fedrevoke.intervals.rounding import ULP",
        "error = 4 * EPS * size",
        "error = np.finfo(float).eps * size",
        "error = sys.float_info.epsilon",
        "error = 2.0**-52 * size",
        "hi = np.nextafter(hi, np.inf)",
        "hi = hi + math.ulp(hi)",
        "hi = hi * (1 + 1e-9)",
        "lo = lo * (1 - 2.0**-60)",
        "_UP = 1.0000001",
    ],
)
def test_a_margin_by_hand_is_recognised(line):
    assert margins_in(f"q = 1 / (s + users.epsilon) * (1 - 0.5)\n{line}") == [2]


def test_no_margin_is_made_by_hand_outside_intervals():
    package = ROOT / "fedrevoke"
    found = [
        f"{name}:{line}"
        for path in sorted(package.rglob("*.py"))
        if not (name := path.relative_to(package).as_posix()).startswith("intervals/")
        for line in margins_in(path.read_text(encoding="utf-8"))
    ]
    assert not found, "Use fedrevoke.intervals.rounding here: see docs/methods/rounding.md."


@pytest.mark.slow
def test_each_proof_fails_a_test_without_its_allowance():
    with mutate.copy_of_project() as copy:
        for name, lines in mutate.margins_by_proof(copy).items():
            assert mutate.is_noticed(copy, mutate.PROOFS[name], lines), name
        assert not mutate.is_noticed(copy, mutate.PROOFS["krawczyk"], {})
