"""An apostrophe before CSV text that a spreadsheet would run as a formula, and its removal."""

import polars as pl

# Text that looks guarded already is guarded again, so that removing one apostrophe always gives it back.
_RISKY = r"'*(?:\s*[=+\-@]|[\t\r])"


def guarded(text: pl.Series) -> pl.Series:
    return text.str.replace(f"^({_RISKY})", "'$1")


def unguarded(text: pl.Series) -> pl.Series:
    return text.str.replace(f"^'({_RISKY})", "$1") if text.str.starts_with("'").any() else text
