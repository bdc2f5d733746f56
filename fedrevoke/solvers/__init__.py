"""Everything that finds or certifies an equilibrium."""
