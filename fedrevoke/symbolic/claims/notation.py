"""What the symbols mean that a proof or a counterexample brings in."""

import re

from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Finding, Vocabulary
from fedrevoke.symbolic.writing import unused


def notation_for(finding: Finding, setting: Setting) -> tuple[str, ...]:
    """Only for those that the finding uses."""
    written = [f"{step.text} {step.formula or ''}" for step in finding.steps]
    written += [name for example in finding.counterexamples for name in example.values]
    names = set(re.findall(r"[^\W\d]\w*'*", " ".join(written))) - {*setting.payoff.parameters, *setting.names}
    raised = setting.claim.parameter
    second = "an equilibrium after the change" if raised else "a second equilibrium"
    meanings = {
        r"d'": "d' is any strategy that the user could move to",
        r"d''": f"d'' is the user's choice in {second}",
        rf"{re.escape(raised or '#')}'": f"{raised}' is the raised {raised}",
        r".+_j": "names such as d_j are those of one other user, j",
        r"link_[ij]": "link_j sets the weight that the user gives to user j, and link_i the reverse",
        r"entrants_.+": "entrants_1 counts the users who join, and entrants_d is what they add to total(d)",
        r"T_0": "T_0 is any total at which the user's marginal payoff is 0",
        r"by_sign": "by_sign(s, a, t, b) is a where s > 0, t where s == 0 and b where s < 0",
        r"if_positive": "if_positive(s, a, b) is a where s > 0 and b where s < 0",
    }
    if "d_min" in setting.constants:
        meanings["d_min"] = f"d_min is {setting.constants['d_min']}"
    meanings |= {end: f"{end} is any finite bound, however far out" for end in setting.open_ends}
    return tuple(text for pattern, text in meanings.items() if any(re.fullmatch(pattern, n) for n in names))


def vocabulary_for(setting: Setting) -> Vocabulary:
    users, names = setting.claim.users, frozenset({*setting.known, *setting.auxiliary})
    count = users if isinstance(users, str) else unused("n", names)
    personal = (
        names - {*setting.shared, *setting.constants, *setting.background.prices, count}
        if setting.about_users
        else frozenset[str]()
    )
    return Vocabulary(setting.payoff.text, names | {count}, personal, count)
