"""A derivation as a LaTeX document: the model, its derivatives, and a proposition for each closed form."""

from collections.abc import Mapping

from fedrevoke.symbolic.derivation import HEADINGS, Section
from fedrevoke.symbolic.latex import document, text_latex
from fedrevoke.symbolic.prose import as_latex, as_text, in_display_style

# What stands before each part's formula.
_NAMES = {
    "payoff": "u_i = ",
    "marginal": r"\frac{\partial u_i}{\partial d_i} = ",
    "curvature": r"\frac{\partial^2 u_i}{\partial d_i^2} = ",
    "best_response": "d_i^* = ",
    "externality_slope": r"\frac{\partial d_i^*}{\partial d_j} = ",
}
# In characters of formula text. A longer formula may not fit on a line, and a display cannot break.
_MAX_DISPLAYED = 75


def derivation_document(sections: Mapping[str, Section]) -> str:
    paragraphs = []
    for key, heading in ({"assumptions": "Model"} | HEADINGS).items():
        section = sections.get(key)
        if section and (section.rows or section.note):
            write = _proposition if section.proof else _paragraph
            paragraphs.append(write(text_latex(heading), section, _NAMES.get(key, "")))
    return document(paragraphs)


def _paragraph(heading: str, section: Section, name: str) -> str:
    return "\n".join([rf"\paragraph{{{heading}.}}\mbox{{}}", *_statement(section, name)])


def _proposition(heading: str, section: Section, name: str) -> str:
    statement = [rf"\begin{{proposition}}[{heading}]", *_statement(section, name), r"\end{proposition}"]
    return "\n".join([*statement, r"\begin{proof}", as_latex(section.proof), r"\end{proof}"])


def _statement(section: Section, name: str) -> list[str]:
    meanings = f"{in_display_style(section.meanings)}." if section.meanings else ""
    if len(section.rows) == 1 and len(section.rows[0]) == 1 and (latex := section.rows[0][0].latex):
        formula = f"{name}{latex}{',' if meanings else '.'}"
        is_short = len(as_text(section.rows[0])) <= _MAX_DISPLAYED
        rows = [
            rf"\[ {formula} \]" if is_short else rf"\begin{{quote}}$\displaystyle {formula}$\end{{quote}}"
        ]
    elif section.rows:
        ends = [";"] * (len(section.rows) - 1) + ["," if meanings else "."]
        items = (rf"\item {in_display_style(row)}{end}" for row, end in zip(section.rows, ends, strict=True))
        rows = [r"\begin{itemize}", *items, r"\end{itemize}"]
    else:
        rows = []
    premise = as_latex(section.premise) or (r"\mbox{}" if len(rows) > 1 else "")
    return [line for line in (premise, *rows, meanings, as_latex(section.note)) if line]
