"""What selfish revocation costs: the social optimum, and the welfare lost at each equilibrium."""
