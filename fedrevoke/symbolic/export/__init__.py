"""Proofs as SMT-LIB 2 files with an index, and their check by a second solver."""
