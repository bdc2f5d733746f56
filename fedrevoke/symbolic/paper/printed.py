"""The paper's formulas, typed in as printed. Nothing is derived from them: the proofs compare them.

S and R are the sums of d_j and of (1 - d_j/d_max_j)*ell_j^2 over the other users, and n is the paper's I.
"""

_COST = "(xi_i*ell_i + theta_i*R)"
_INTERIOR = f"1/{_COST} - S - epsilon_i"
_RESPONSE = f"min(d_max_i, max({_INTERIOR}, 0))"

LEMMA_1 = {"interior": _INTERIOR, "response": _RESPONSE}

# S0 and R0 leave out both user i and user j.
COROLLARY_1 = {
    "condition": "theta_i*d_j*ell_j^2/d_max_j >= xi_i*ell_i + theta_i*R0",
    "then": "slope >= 0",
    "otherwise": "slope < 0",
}

PROPOSITION_1 = {
    "partial when": "d_max > 1/(n*xi*ell)",
    "full when": "d_max <= 1/(n*xi*ell)",
    "middle": "d_max*(xi + theta*ell*(n - 1))",
    "discriminant": "d_max^2*(xi + theta*ell*(n - 1))^2 - 4*theta*(n - 1)*d_max/n",
    "divisor": "2*theta*ell*(n - 1)",
    "full": "d_max",
}

LEMMA_2 = {"strategies": "0 <= {d} <= {d_max}"}

# L is the sum of ell_j^2 over the other users, and D the sum of their d_max_j.
PROPOSITION_2 = {
    "all revoke": "epsilon_i >= 1/(xi_i*ell_i + theta_i*L)",
    "none revokes": "epsilon_i <= 1/(xi_i*ell_i) - (d_max_i + D)",
}

# L1 is the sum of ell^2 over the users who revoke all, and D2 the sum of d_max over those who keep all.
_REACH = "1/(xi_k*ell_k + theta_k*L1)"
_KEPT = f"{_REACH} - D2 - epsilon_k"
PROPOSITION_3 = {
    "revokes": "epsilon_i >= 1/(xi_i*ell_i + theta_i*(L1 - ell_i^2)"
    f" + theta_i*(1 - ({_KEPT})/d_max_k)*ell_k^2) - {_REACH} + epsilon_k",
    "keeps": "epsilon_j <= 1/(xi_j*ell_j + theta_j*L1"
    f" + theta_j*(1 - ({_KEPT})/d_max_k)*ell_k^2) - {_REACH} + epsilon_k",
    "partial": f"{_REACH} - (D2 + d_max_k) < epsilon_k < {_REACH} - D2",
    "kept": _KEPT,
}

# b is the best response.
THEOREM_1 = {
    "gap": "log(b + S + epsilon_i) - xi_i*b*ell_i - theta_i*b*R - U_i(x, S, R)",
    "minimum": "0",
}

_METRIC = "1/(xi{u}*ell{u}) - epsilon{u}"
LEMMA_3 = {
    "reduced payoff": "log(x + S + epsilon_i) - xi_i*x*ell_i",
    "response": "clip(1/(xi_i*ell_i) - S - epsilon_i, 0, d_max_i)",
}

# m_i is user i's remaining metric, and D the common d_max.
PROPOSITION_4 = {"metric": _METRIC, "ranking": "m_i < m_j", "order": "d_i <= d_j"}

THEOREM_2 = {
    "metric": _METRIC,
    "case i": "(n - {j})*D <= {m} <= (n - {j} + 1)*D",
    "kept": "m_j - (n - j)*D",
    "case ii, below": "{m} < (n - {j})*D",
    "case ii, above": "(n - {j})*D < {m}",
}

_GAIN = "log(((n - {j} + 1)*D + epsilon{u})/((n - {j})*D + epsilon{u}))"
# A total or a payoff when partial revocation is forbidden, against when it is allowed.
COROLLARY_2 = {
    **THEOREM_2,
    "keeps": _GAIN + " >= xi{u}*ell{u}*D",
    "revokes": _GAIN + " <= xi{u}*ell{u}*D",
    "increases": ">",
    "decreases": "<",
}

# How the outcome with partial revocation can compare with the outcome without it.
PROPOSITION_5 = {"increase": ">", "decrease": "<", "not change": "=="}
