"""What the symbols mean that a proof or a counterexample brings in."""

import re

from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Finding


def notation_for(finding: Finding, setting: Setting) -> tuple[str, ...]:
    """Only for those that the finding uses."""
    written = [f"{step.text} {step.formula or ''}" for step in finding.steps]
    written += [name for example in finding.counterexamples for name in example.values]
    names = set(re.findall(r"[^\W\d]\w*'*", " ".join(written))) - setting.known - setting.names
    raised = setting.claim.parameter
    second = "an equilibrium after the change" if raised else "a second equilibrium"
    meanings = {
        r"d'": "d' is any strategy that the user could move to",
        r"d''": f"d'' is the user's choice in {second}",
        rf"{re.escape(raised or '#')}'": f"{raised}' is the raised {raised}",
        r".+_j": "a name that ends in _j, such as d_j, is one other user's",
        r"link_(ij|ji)": "link_ij and link_ji set the weights that those two users give each other",
        r"entrants_.+": "entrants_1 counts the users who join, and entrants_d is what they add to total(d)",
        r"total_tie": "total_tie is any total at which the user's marginal payoff is 0",
        r"by_sign": "by_sign(s, a, t, b) is a where s > 0, t where s == 0 and b where s < 0",
        r"if_positive": "if_positive(s, a, b) is a where s > 0 and b where s < 0",
    }
    return tuple(text for pattern, text in meanings.items() if any(re.fullmatch(pattern, n) for n in names))
