"""The two formulations on industrial solvers: starts, back ends and the cross-check."""
