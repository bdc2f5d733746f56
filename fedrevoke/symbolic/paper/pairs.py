"""Games of two users, for examples and counterexamples."""

from fedrevoke.symbolic.paper.proof import Values

Both = str | tuple[str, str]


def pair(*, epsilon: Both, xi: Both, theta: Both = "0", d_max: Both = "1", ell: Both = "1") -> Values:
    columns = {"d_max": d_max, "epsilon": epsilon, "xi": xi, "ell": ell, "theta": theta}
    return {
        f"{name}_{user + 1}": value if isinstance(value, str) else value[user]
        for name, value in columns.items()
        for user in (0, 1)
    }


def payoffs(first: str, second: str) -> tuple[str, str]:
    return f"U_1({first}, {second}, r_2({second}))", f"U_2({second}, {first}, r_1({first}))"


def equilibrium(first: str, second: str) -> tuple[str, str]:
    return f"optimal_1({first}; {second}; r_2({second}))", f"optimal_2({second}; {first}; r_1({first}))"


def all_or_nothing(first: str, second: str) -> str:
    """Neither user gains by moving to the other end of their range."""
    one, two = payoffs(first, second)
    moved = payoffs(f"d_max_1 - {first}", second)[0], payoffs(first, f"d_max_2 - {second}")[1]
    return f"{one} >= {moved[0]} and {two} >= {moved[1]}"
