"""The certificate that every candidate must pass. It works from the formula alone, never from a model."""

from fedrevoke.solvers.certificate.enclosure import POINT, Box, Enclosure, enclosure
from fedrevoke.solvers.certificate.verdict import (
    OUT_OF_TIME,
    Verdict,
    certify,
    check,
    has_no_value,
)

__all__ = ["OUT_OF_TIME", "POINT", "Box", "Enclosure", "Verdict", "certify", "check"]
__all__ += ["enclosure", "has_no_value"]
