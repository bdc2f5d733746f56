"""The certificate that every candidate must pass. It works from the formula alone, never from a model."""

from fedrevoke.solvers.certificate.verdict import certify, check, has_no_value

__all__ = ["certify", "check", "has_no_value"]
