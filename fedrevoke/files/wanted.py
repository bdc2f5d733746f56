"""The columns that a game's formulas ask of a table."""

from collections.abc import Collection

from fedrevoke.formula.rules import Rules
from fedrevoke.models import forms, validation
from fedrevoke.tables.columns import USER, Wanted


def wanted_columns(rules: Rules, given: Collection[str]) -> Wanted:
    """What a table must and may supply, beside the values that are `given`."""
    required = validation.required_names(rules)
    used = dict.fromkeys((*required, *rules.parameters, *validation.DEFAULTS))
    return Wanted(
        required=tuple(name for name in required if name not in given),
        optional=tuple(name for name in used if name not in required and name not in given),
        given=tuple(name for name in used if name in given),
        spare=tuple(name for name in forms.PAPER_PARAMETERS if name not in used),
        labels=() if USER in used else (USER,),
        standard=(*forms.PAPER_PARAMETERS, *validation.DEFAULTS),
    )
