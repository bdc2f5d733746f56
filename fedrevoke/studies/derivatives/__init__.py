"""The derivatives of an equilibrium in the parameters, by the implicit function theorem.

`equations` finds the equations that hold near the equilibrium, with the help of `kinks`. `jacobian` solves
their linearisation, `partials` says how a parameter enters them, and `response` puts the two together.
"""
