"""Questions answered by solving many games."""
