"""A game solved over a grid of parameters or over random populations."""
