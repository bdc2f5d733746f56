"""Closed forms, each with the condition under which it holds.

They are found by steps that keep the set of solutions, and every sign that a step needs is proved. A sign
that cannot be proved becomes part of the condition, or else the step is not taken.
"""
