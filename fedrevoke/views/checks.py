"""The verdicts of `fedrevoke check`."""

from collections.abc import Mapping, Sequence

from rich.text import Text

from fedrevoke.models.results import Certificate
from fedrevoke.views.console import console, printable


def show_checks(certificates: Mapping[str, Certificate], regime: str, notes: Sequence[str]) -> None:
    out = console()
    for label, certificate in certificates.items():
        if certificate.certified:
            verdict = ("certified", "green")
            reason = (
                f"Nash gap at most {certificate.nash_gap:.2g}, "
                f"relative distance at most {certificate.relative_distance:.2g}"
            )
        else:
            verdict, reason = ("not certified", "red"), printable(certificate.objection).removesuffix(".")
        out.print(Text.assemble(f"Profile {printable(label)} is ", verdict, f": {reason}."), soft_wrap=True)
    passed = sum(certificate.certified for certificate in certificates.values())
    tolerance = next(iter(certificates.values())).tolerance
    out.print(f"{passed} of {len(certificates)} certified ({regime}, tolerance {tolerance:g}).")
    for note in notes:
        out.print(printable(note), soft_wrap=True)
