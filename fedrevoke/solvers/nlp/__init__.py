"""The game as a nonlinear program (NLP) on industrial solvers: starts, back ends and the cross-check.

There are two *formulations*: the Nash gap, which minimises what users could gain by moving alone, and the KKT
system of their first-order conditions. The *cross-check* asks that both reach every listed equilibrium.
"""
