"""Decides statements about real numbers: by z3 when they are true, by an exact example when false."""
