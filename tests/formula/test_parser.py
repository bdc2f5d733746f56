import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import fedrevoke
from fedrevoke import Error, FormulaError, Game
from fedrevoke.formula import Payoff, formula_text, others, total
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.functions import neighbours
from fedrevoke.formula.kinks import maximum, minimum
from fedrevoke.formula.parser import parse

a, b, c, d = sympy.symbols("a b c d")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - c", a - b - c),
        ("a/b*c", a * c / b),
        ("-a^2", -(a**2)),
        ("a^b^c", a ** (b**c)),
        ("a**-b*c", c / a**b),
        ("2^-1", sympy.Rational(1, 2)),
        ("0.1 + 1e-2", sympy.Rational(11, 100)),
        ("ln(a) + sqrt(b)*exp(c)", sympy.log(a) + sympy.sqrt(b) * sympy.exp(c)),
        ("a − b × c", a - b * c),
        ("total(d) - others(d^2)", total(d) - others(d**2)),
        ("(" * 100 + "d" + ")" * 100, d),
    ],
)
def test_precedence_and_exact_numbers(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    "name", ["S", "E", "N", "I", "pi", "beta", "lambda", "oo", "θ", "max", "abs", "log2", "inf"]
)
def test_names_that_sympy_or_python_reserve_are_parameters(name):
    assert Payoff(f"{name}*d").parameters == (name,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d +", "character 4.*found the end"),
        ("sum(d)", r"Write total\(...\)"),
        ("d[i]*c", "There are no indices"),
        ("d*(d > 1)", "There are no conditions"),
        ("|d - 1|", r"Write abs\(x\)"),
        ("max(d)", "takes 2 argument"),
        ("log2(0)*d", "no real value"),
        ("2d", r"character 2.*an operator such as \*"),
        ("lgo(d)", "Did you mean 'log'"),
        ("log", "log is a function"),
        ("log(d, 2)", "takes 1 argument"),
        ("(d", r"expected \)"),
        ("d.real", "not Python"),
        ("d if d else 0", "character 3"),
        ("d/0", "no real value"),
        ("sqrt(-1)*d", "no real value"),
        ("  ", "empty"),
        ("d+" * 5_000 + "d", "the limit is 10,000"),
        ("(" * 101 + "d" + ")" * 101, "more than 100 levels"),
        ("d" + "^d" * 200, "more than 100 levels"),
        ("9^9^9^9", "exponent"),
        ("1e999999999*d", "outside 1e-300"),
        ("exp(exp(exp(9)))", "outside 1e-300"),
        ("exp(1e9*log(2*d))", "exponent"),
        ("((2*d)^1000)^1000", "outside 1e-300"),
        ("*".join(f"(d+{k})" for k in range(500)), "too intricate"),
        ("total(log(total(d) + e))", "cannot be taken out"),
    ],
    ids=lambda value: value[:25],
)
def test_refusals_name_their_cause(text, message):
    with pytest.raises(FormulaError, match=message):
        Payoff(text)


def test_python_is_refused_and_never_run(tmp_path):
    target = tmp_path / "ran"
    with pytest.raises(FormulaError):
        Game(payoff=f"__import__('pathlib').Path('{target}').touch()", d_max=[1])
    assert not target.exists()


def test_an_awkward_root_is_held_to_fifty_digits():
    assert float(parse("12^0.123456789012")) == pytest.approx(12**0.123456789012, rel=1e-15)


def test_an_unknown_name_is_placed_and_the_nearest_offered():
    with pytest.raises(FormulaError, match=r"character 10.*'costt'.*Did you mean 'cost'"):
        Game(payoff="log(d) - costt*d", d_max=[1], cost=2)


def test_a_formula_without_d_is_told_the_strategys_name():
    with pytest.raises(FormulaError, match="what each user's strategy is called"):
        Game(payoff="x*(1 - total(x))", d_max=[1])


def test_a_function_and_a_parameter_may_share_a_name():
    game = Game(payoff="max*max(d, 0, -1) - log2(4)*d - log10(100)*d^2", max=[6], d_max=5)
    assert fedrevoke.solve(game, "aggregate").equilibria[0].d == pytest.approx([1])


def test_sympys_own_kinks_are_read():
    assert Payoff(formula_text(sympy.Max(0, sympy.Abs(d) - sympy.Min(a, d)))).text == (
        "max(0, abs(d) - min(a, d))"
    )


def test_a_sympy_expression_is_a_payoff():
    x, rate = sympy.Symbol("d", positive=True), sympy.Symbol("E")
    game = Game(payoff=sympy.E * sympy.log(total(x)) - 0.5 * rate * x, d_max=[1], E=1)
    assert game.payoff.expression == sympy.E * sympy.log(total(d)) - rate * d / 2


formulas = st.recursive(
    st.sampled_from(["d", "a", "b", "2", "0.5", "3"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "^"]), inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from(["log", "exp", "sqrt", "total", "others", "-", "abs", "log2", "neighbors"]),
            inner,
        )
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=8,
)


@given(formulas)
def test_printing_and_reading_again_keeps_the_value(text):
    try:
        expression = parse(text)
    except FormulaError:
        return
    again = parse(formula_text(expression))
    values = [
        complex(
            e.replace(total, lambda x: 3 * x)
            .replace(others, lambda x: 2 * x)
            .replace(neighbours, lambda x: 5 * x)
            .replace(maximum, lambda x, y: (x + y + sympy.sqrt((x - y) ** 2)) / 2, simultaneous=False)
            .replace(minimum, lambda x, y: (x + y - sympy.sqrt((x - y) ** 2)) / 2, simultaneous=False)
            .evalf(subs={a: 1.3, b: 0.7, d: 0.4})
        )
        for e in (expression, again)
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-9, nan_ok=True)


@settings(max_examples=400)
@given(
    st.text(max_size=20)
    | st.lists(
        st.sampled_from([*"d9.e+-*/^(), ", "log(", "total(", "exp(", "max(", "abs(", "clip(", "neighbours("])
    ).map("".join)
)
def test_any_text_gives_a_payoff_or_a_short_error(text):
    try:
        assert Payoff(text).marginal is not None
    except Error as error:
        assert len(str(error).splitlines()) == 1


@given(formulas, st.sampled_from(["<=", ">=", "<", "=", "≥", ") <= ("]), formulas)
def test_any_comparison_gives_a_shared_constraint_or_a_short_error(left, sign, right):
    try:
        ((_, excess),) = constraints_from([f"total(d*{left}) {sign} {right}"])
    except Error as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert not excess.own.xreplace(excess.as_totals).has(d)
