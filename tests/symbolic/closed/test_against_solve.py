"""Every closed form and its condition, at random values, against the numerical solvers."""

import math
import random
from collections import Counter

import numpy as np
import pytest
import sympy

import fedrevoke
from fedrevoke import Game
from fedrevoke.models.forms import resolve

DRAWS = 5
SLOPES_PER_DRAW = 2
INFINITE = math.inf
total, others = sympy.Function("total"), sympy.Function("others")

SYMMETRIC = ("symmetric_equilibria", "comparative_statics", "symmetric_optimum")
ALL = (*SYMMETRIC, "many_users", "welfare_loss", "interior_equilibrium")
# Each payoff, its d_max if that is infinite, and the parts that must have been found and put to the test.
PAYOFFS = {
    "cournot": ("d*(a - b*total(d)) - c*d/3", None, ALL),
    "half-line": ("d*(3*a - total(d)) - c*d^2", INFINITE, ALL),
    "contest": ("v*d/total(d) - c*d", None, ("symmetric_equilibria", "many_users", "interior_equilibrium")),
    "paper": ("paper", None, ("symmetric_equilibria", "comparative_statics")),
    "public-good": ("v*log(total(d)) - c*d^2", None, ALL),
    "root": ("v*sqrt(total(d)) - c*d", None, (*SYMMETRIC, "welfare_loss")),
    "complements": ("a*d - 3*c*d^2 + b*d*others(d)/2", None, (*SYMMETRIC, "interior_equilibrium")),
    "capped-reward": ("v*log(1 + total(d)) - c*d + r*min(d, cap)", None, (*SYMMETRIC, "best_response")),
    "threshold": ("v*min(total(d), 1) - c*d", None, ("symmetric_equilibria", "best_response_cases")),
    "convex": ("c*d^2 - a*d + b*d*others(d)/4", None, ("symmetric_equilibria", "best_response_cases")),
    "cubic": ("d^2*(a + others(d)/4) - b*d^3 - c*d/2", None, ("symmetric_equilibria",)),
    "power": ("a*d^r - c*d", None, (*SYMMETRIC, "interior_equilibrium")),
}


def value_of(formula, values, user=0):
    """`values` has a list for each name. A sum is worked out over it."""
    n = len(values["d_max"])

    def summed(term, users):
        return sum(value_of(term, values, k) for k in users)

    point = {
        sympy.Symbol(name): sympy.Float(column[user], 30)
        for name, column in values.items()
        if column[user] < INFINITE
    }
    sums = {whole: summed(whole.args[0], range(n)) for whole in formula.atoms(total)}
    sums |= {rest: summed(rest.args[0], set(range(n)) - {user}) for rest in formula.atoms(others)}
    return formula.xreplace(sums).subs(point | {sympy.Symbol("n"): n})


def holds(entry, values):
    return all(bool(value_of(entry["condition"], values, user)) for user in range(len(values["d_max"])))


def near(expected, tolerance=1e-6):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


class Trial:
    """One payoff's derivation, and how often each part of it has been compared with a solver."""

    def __init__(self, payoff, d_max, seed=0):
        self.payoff, self.d_max, self.chance = payoff, d_max, random.Random(seed)
        self.names = [name for name in resolve(payoff).parameters if name != "d_max"]
        game = d_max and Game(payoff=payoff, d_max=d_max, **dict.fromkeys(self.names, (1, 2)))
        self.forms = fedrevoke.derive(game, payoff=payoff, time_limit=600).to_sympy()
        self.compared = Counter()

    def draw(self, is_alike):
        n = self.chance.randint(2, 3)
        values = {name: [self.chance.lognormvariate(-0.3, 0.8)] * n for name in (*self.names, "d_max")}
        values["d_max"] = [self.d_max] * n if self.d_max else values["d_max"]
        for name in () if is_alike else sorted(set(self.names) - set(map(str, self.shared))):
            values[name] = [value * self.chance.uniform(0.85, 1.15) for value in values[name]]
        return values

    @property
    def shared(self):
        return (self.forms["interior_equilibrium"] or {}).get("shared", ())

    def segment(self, values, **changes):
        """Its equilibria are the symmetric ones."""
        common = {name: column[0] for name, column in values.items()} | {"count": len(values["d_max"])}
        return Game(payoff=self.payoff, users=1, parameters=common | changes)

    def planner(self, values):
        """A game of one user, who chooses for all."""
        n = len(values["d_max"])
        payoff = self.forms["payoff"].replace(total, lambda e: n * e).replace(others, lambda e: (n - 1) * e)
        return Game(payoff=payoff, users=1, parameters={name: column[0] for name, column in values.items()})

    def symmetric(self, values, **changes):
        solution = fedrevoke.solve(self.segment(values, **changes))
        return [float(each.d[0]) for each in solution.equilibria], solution.complete

    def holding(self, key, values):
        entries = [entry for entry in self.forms[key] if holds(entry, values)]
        self.compared[key] += len(entries)
        return entries

    def run(self):
        alike, unequal = self.draw(is_alike=True), self.draw(is_alike=False)
        for compare in (self.equilibria, self.slopes, self.limits, self.optimum):
            compare(alike)
        self.unequal_users(unequal)
        self.responses(unequal)

    def equilibria(self, values):
        derived = sorted(
            float(value_of(e["d"], values)) for e in self.holding("symmetric_equilibria", values)
        )
        solved, is_complete = self.symmetric(values)
        for d in derived:
            assert fedrevoke.check(self.segment(values), [d]).certified, values
        if self.forms["symmetric_equilibria_complete"]:
            assert all(any(d == near(other) for other in derived) for d in solved), values
            assert not is_complete or derived == near(sorted(solved)), values

    def slopes(self, values):
        entries = [entry for entry in self.forms["comparative_statics"] if holds(entry, values)]
        # Each takes two more solves, so a draw has time for a few.
        for entry in self.chance.sample(entries, min(len(entries), SLOPES_PER_DRAW)):
            self.compared["comparative_statics"] += 1
            d, name = float(value_of(entry["d"], values)), entry["parameter"].name
            slope = float(value_of(entry["slope"].subs("d", entry["d"]), values))
            assert entry["sign"] is None or sympy.Rel(slope, 0, entry["sign"]) or abs(slope) < 1e-12, values
            if name == "n":
                n = sympy.Symbol("n")
                moved = n * entry["d"] if entry["of"] == "total(d)" else entry["d"]
                assert slope == near(float(value_of(moved.diff(n), values))), values
                continue
            step = 1e-4 * values[name][0]
            before, after = (
                min(
                    self.symmetric(values, **{name: values[name][0] + way * step})[0],
                    key=lambda x: abs(x - d),
                )
                for way in (-1, 1)
            )
            assert slope == near((after - before) / (2 * step), 2e-3), (name, values)

    def limits(self, values):
        many, countless = 10**5, 10**15
        for entry in self.holding("many_users", values):
            d = float(value_of(entry["d"].subs("n", many), values))
            assert fedrevoke.check(self.segment(values, count=many), [d]).certified, values
            d = float(value_of(entry["d"].subs("n", countless), values))
            assert d == near(float(value_of(entry["limit"], values))), values
            if entry["total"] is not None and not entry["total"].has(sympy.oo):
                assert countless * d == near(float(value_of(entry["total"], values))), values

    def optimum(self, values):
        n = len(values["d_max"])

        def welfare(d):
            return n * float(value_of(self.forms["payoff"], values | {"d": [d] * n}))

        for entry in self.holding("symmetric_optimum", values):
            best = fedrevoke.solve(self.planner(values)).equilibria[0].d[0]
            assert float(value_of(entry["d"], values)) == near(best), values
        if self.forms["symmetric_optimum_complete"] and self.forms["symmetric_optimum"]:
            assert any(holds(entry, values) for entry in self.forms["symmetric_optimum"]), values
        for entry in self.holding("welfare_loss", values):
            reached, possible = (welfare(float(value_of(entry[key], values))) for key in ("d", "optimum"))
            assert float(value_of(entry["loss"], values)) == near(possible - reached), values
            assert entry["ratio"] is None or float(value_of(entry["ratio"], values)) == near(
                reached / possible
            )

    def unequal_users(self, values):
        if not (entry := self.forms["interior_equilibrium"]):
            return
        game = Game(payoff=self.payoff, parameters=values)
        profiles = [each.d for each in fedrevoke.solve(game).equilibria]
        inside = [d.tolist() for d in profiles if ((d > 1e-9) & (d < game.d_max - 1e-9)).all()]
        if holds(entry, values):
            derived = [float(value_of(entry["d"], values, user)) for user in range(len(game))]
            assert inside == [near(derived)], values
            assert float(value_of(entry["total"], values)) == near(sum(derived))
            self.compared["interior_equilibrium"] += 1
        elif self.forms["concave"]:
            assert inside == [], values

    def responses(self, values):
        """Against a game of one user, in which what the others play is a number."""
        values = values | {"d": [self.chance.uniform(0, min(top, 1)) for top in values["d_max"]]}
        payoff = self.forms["payoff"].replace(total, lambda term: term + others(term))
        payoff = payoff.replace(lambda node: node.func == others, lambda rest: value_of(rest, values).evalf())
        own = {
            name: column[0]
            for name, column in values.items()
            if name == "d_max" or payoff.has(sympy.Symbol(name))
        }
        del own["d"]
        (best,) = fedrevoke.solve(Game(payoff=payoff, users=1, parameters=own)).equilibria[0].d
        if (formula := self.forms["best_response"]) is not None:
            assert float(value_of(formula, values)) == near(best), values
            self.compared["best_response"] += 1
        for entry in self.forms["best_response_cases"]:
            if value_of(entry["condition"], values):
                assert float(value_of(entry["d"], values)) == near(best), values
                self.compared["best_response_cases"] += 1


@pytest.mark.slow
@pytest.mark.parametrize("name", PAYOFFS)
def test_closed_forms_agree_with_the_solvers(name):
    payoff, d_max, required = PAYOFFS[name]
    trial = Trial(payoff, d_max)
    for _ in range(DRAWS):
        trial.run()
    assert [key for key in required if not trial.compared[key]] == []


LEADERS = {
    "price": ("p*d - c*d^2", "(v - p)*total(d)", [0, 10], [], INFINITE),
    "price-with-caps": ("p*d - c*d^2", "(v - p)*total(d)", [-1, 1], [], 0.5),
    "budget": ("p*d - c*d^2", "total(d)", [0, 2], ["p*total(d) <= v"], INFINITE),
    "stackelberg": ("d*(6 - total(d) - p - c)", "p*(6 - total(d) - p - v)", [0, 10], [], INFINITE),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LEADERS)
def test_a_leaders_optimum_agrees_with_lead(name):
    payoff, aim, ends, constraints, d_max = LEADERS[name]
    leader, chance = (
        {"payoff": aim, "choose": {"p": ends}, "constraints": constraints},
        np.random.default_rng(1),
    )
    game = Game(payoff=payoff, leader=leader, c=[1, 2], v=1, d_max=d_max)
    plans, compared = fedrevoke.derive(game, time_limit=600).to_sympy()["leader_optimum"], 0
    for _ in range(4):
        values = {
            "c": chance.uniform(0.5, 2, 2).tolist(),
            "v": [chance.uniform(0.5, 3)] * 2,
            "d_max": [d_max] * 2,
        }
        for plan in (plan for plan in plans if holds(plan, values)):
            led = fedrevoke.lead(game.replace(**values))
            assert float(value_of(plan["payoff"], values)) == near(led.leader_payoff, 1e-4), values
            assert float(value_of(plan["choice"]["p"], values)) == near(led.choice["p"], 1e-2), values
            compared += 1
    assert compared
