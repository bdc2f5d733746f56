"""A file, a frame or a list as a table of edges, with what it says of their direction and numbering."""
