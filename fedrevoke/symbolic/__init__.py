"""`derive` and `verify`: the prover, users' claims and the paper's statements."""
