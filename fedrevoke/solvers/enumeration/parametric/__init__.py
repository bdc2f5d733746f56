"""Equilibria of a game whose parameters are free in a box, such as the choices of a leader.

`family` adds those parameters, as further sides, to the search over the totals. `goals` says which
equilibria are of interest, and `contractor` shrinks boxes to them. `exclusion` finds parameters at which
there is no such equilibrium, and `parity` says when equilibria can appear and vanish only in pairs.

Where that search does not apply, `responses` encloses the equilibria of a network, and `corners` those under
all-or-nothing revocation.
"""
