"""A derivation as a LaTeX document: the model, its derivatives, and a proposition for each closed form."""

from collections.abc import Mapping

from fedrevoke.symbolic.derivation import HEADINGS, Section
from fedrevoke.symbolic.latex import document, text_latex
from fedrevoke.symbolic.prose import Prose, as_latex, as_text, in_display_style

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
            paragraphs.append(
                write(text_latex(heading), section, "" if section.premise else _NAMES.get(key, ""))
            )
    return document(paragraphs)


def _paragraph(heading: str, section: Section, name: str) -> str:
    return "\n".join([rf"\paragraph{{{heading}.}}\mbox{{}}", *_statement(section, name)])


def _proposition(heading: str, section: Section, name: str) -> str:
    statement = [rf"\begin{{proposition}}[{heading}]", *_statement(section, name), r"\end{proposition}"]
    return "\n".join([*statement, r"\begin{proof}", as_latex(section.proof), r"\end{proof}"])


def _statement(section: Section, name: str) -> list[str]:
    meanings = f"{in_display_style(section.meanings)}." if section.meanings else ""
    rows, last = section.rows, "," if meanings else "."
    if len(rows) == 1 and len(rows[0]) == 1 and (latex := rows[0][0].latex):
        formula = f"{name}{latex}{last}"
        is_short = len(as_text(rows[0])) <= _MAX_DISPLAYED
        body = [
            rf"\[ {formula} \]" if is_short else rf"\begin{{center}}$\displaystyle {formula}$\end{{center}}"
        ]
    elif len(rows) == 1:
        body = [in_display_style(rows[0]) + last]
    else:
        ends = [";"] * (len(rows) - 1) + [last]
        items = [_item(row, end) for row, end in zip(rows, ends, strict=False)]
        body = [r"\begin{enumerate}", *items, r"\end{enumerate}"] if items else []
    return [line for line in (as_latex(section.premise), *body, meanings, as_latex(section.note)) if line]


def _item(row: Prose, end: str) -> str:
    """A row that ends in a colon is the heading of those after it."""
    written = in_display_style(row)
    return rf"\item[] {written}" if written.endswith(":") else rf"\item {written}{end}"
