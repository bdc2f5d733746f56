"""Users' own claims about a payoff: how they are stated, and how each kind is put to the prover."""
