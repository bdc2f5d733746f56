"""The payoff formula, what is derived from it, and proofs about it."""
