"""Searches that list a game's equilibria and prove that there is no other. Each may decline a game."""
