"""The game as Pyomo models. Each is generated from the payoff formula and has O(n) non-zeros."""

MAX_ROWS = 20_000
