"""A game's network, from the edges that `tables.edges` reads or from a matrix or a graph."""
