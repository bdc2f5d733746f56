"""The certificate that every candidate must pass. It works from the formula alone, never from a model.

It makes two proofs about a profile. The first, in `assessment`, is that each user is near a best response:

    surroundings   encloses the sums that each user faces
    screening      drops the users who are pressed against a bound
    concave, branching, two_point   bound the others' distances and gains
    units          says what those are measured against
    limits, tails, switches, division   constraints, infinite ranges and rows that part ways
    mixed          the same proof for a mixed profile

The second, in `enclosure`, is that exactly one true equilibrium lies beside it, by `krawczyk` or `dominance`.
docs/methods/certificate.md and error-bound.md work through examples.

A *candidate* is a profile that a method proposes, and a *model* is what an NLP solver is given. A *sum* is a
total over users that enters the payoff, and a *row* is a group of identical users.
"""

from fedrevoke.solvers.certificate.assessment import OUT_OF_TIME, Assessment, certify, check, has_no_value
from fedrevoke.solvers.certificate.enclosure import Enclosure, enclosure
from fedrevoke.solvers.certificate.profile_box import POINT, ProfileBox

__all__ = [
    "OUT_OF_TIME",
    "POINT",
    "Assessment",
    "Enclosure",
    "ProfileBox",
    "certify",
    "check",
    "enclosure",
    "has_no_value",
]
