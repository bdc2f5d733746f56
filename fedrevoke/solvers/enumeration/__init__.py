"""Searches that prove a list of equilibria whole. Each declines a game with a reason, or lists it."""
