"""Findings with their mathematics typeset: as LaTeX to paste into a paper, and for a notebook."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fedrevoke.symbolic.claims.assumptions import GAME_VALUES
from fedrevoke.symbolic.claims.listed_users import EVALUATED
from fedrevoke.symbolic.findings import Counterexample, Finding, ProofStep, Verdict, Verification, Vocabulary
from fedrevoke.symbolic.latex import document, text_latex
from fedrevoke.symbolic.paper.model import NOTATION
from fedrevoke.symbolic.prose import Phrase, Prose, as_latex, in_display_style
from fedrevoke.symbolic.quoting import Typed
from fedrevoke.symbolic.typesetting import Typesetter
from fedrevoke.views.blocks import Block, Line, Table, Typeset

_OPENINGS = {
    Verdict.REFUTED: "This statement is false.",
    Verdict.INCOMPLETE: "This statement leaves out a case.",
    Verdict.UNDECIDED: "This statement is neither proved nor refuted.",
}


def findings_as_latex(findings: Sequence[Finding]) -> str:
    """Only what is proved is set as a proposition."""
    model = in_display_style(_model(findings))
    opening = [rf"\paragraph{{Model.}} {model}"] if model else []
    return document([*opening, *(paragraph for each in _told(findings) for paragraph in each.paragraphs())])


def verification_blocks(verification: Verification) -> list[Block]:
    findings = verification.claims
    told = _told(findings)
    rows = [[t.finding.id, t.finding.verdict, Typeset(t.statement()), Typeset(t.remarks())] for t in told]
    return [
        Line(Typeset(_model(findings))),
        Table(["claim", "verdict", "statement", "remarks"], rows, labels=4),
    ]


def finding_blocks(finding: Finding) -> list[Block]:
    (told,) = _told([finding])
    steps = [
        [
            str(number),
            step.basis,
            Typeset(told.say(step.text)),
            Typeset(told.typesetter.formula(step.formula or "")),
        ]
        for number, step in enumerate(finding.steps, start=1)
    ]
    lines = (_model([finding]), told.statement(), told.remarks(), told.notation(finding.notation))
    return [
        Line(f"{finding.id}: {finding.verdict}", "headline"),
        *(Line(Typeset(line)) for line in lines if line),
        *([Table(["", "basis", "step", "formula"], steps, labels=4)] if steps else []),
    ]


def _model(findings: Sequence[Finding]) -> Prose:
    """The payoff, if any finding is about one."""
    vocabularies = [finding._vocabulary for finding in findings]
    if any(each.is_of_paper for each in vocabularies):
        return Typesetter(Vocabulary()).sentence(NOTATION)
    about_users = [each for each in vocabularies if each.personal]
    if not about_users:
        return ()
    personal = frozenset[str]().union(*(each.personal for each in about_users))
    # Each finding has a name of its own for the number of users, so the model uses none.
    typesetter = Typesetter(replace(about_users[0], personal=personal, count=""))
    return (
        *typesetter.sentence("User i chooses d, and has the payoff"),
        Phrase(" "),
        *_payoff(typesetter),
        Phrase(
            ". A parameter without a subscript is the same for all users, and what is assumed of a "
            "parameter holds for every user. In a statement about one user, an assumption with a choice or "
            "a sum in it is made of that user alone."
        ),
    )


def _payoff(typesetter: Typesetter) -> Prose:
    return typesetter.typed(Typed(f"payoff(d) = {typesetter.vocabulary.payoff}"))


def _told(findings: Sequence[Finding]) -> list["_Told"]:
    payoffs = (each._vocabulary.payoff for each in findings if each._vocabulary.personal)
    in_model = next(payoffs, "")
    return [_Told(finding, in_model) for finding in findings]


class _Told:
    def __init__(self, finding: Finding, payoff_in_model: str) -> None:
        self.finding, self.typesetter = finding, Typesetter(finding._vocabulary)
        self.payoff_in_model = payoff_in_model
        self.say = self.typesetter.sentence

    def statement(self) -> Prose:
        premise, stated = self._premise(), self.say(self.finding.statement)
        # A formula would otherwise run on from the last assumption, as if it were one of them.
        if premise and stated and (stated[0].latex or stated[0].text.startswith("(")):
            stated = (Phrase("Then "), *stated, Phrase("." * (not stated[-1].text.endswith("."))))
        return _sentences(premise, stated)

    def remarks(self) -> Prose:
        finding = self.finding
        correction = f"Correction, proved: {finding.correction}" if finding.correction else ""
        examples = map(self._counterexample, finding.counterexamples)
        return _sentences(*examples, self.say(correction), self.say(finding.note or ""))

    def notation(self, meanings: Sequence[str]) -> Prose:
        # Typeset cases explain themselves.
        meanings = [text for text in meanings if not text.startswith(("by_sign", "if_positive"))]
        return self.say(f"Here {'; '.join(meanings)}." if meanings else "")

    def paragraphs(self) -> Iterator[str]:
        finding, name = self.finding, text_latex(self.finding.id)
        if finding.verdict is Verdict.PROVED:
            yield from self._proposition(name, self.statement())
            yield from [in_display_style(self.say(finding.note))] if finding.note else []
            return
        statement = _environment("quote", in_display_style(self.statement()))
        yield rf"\paragraph{{{name}: {finding.verdict}.}} {_OPENINGS[finding.verdict]}" + f"\n{statement}"
        meanings = self.notation(finding.notation_of_examples)
        yield from (
            as_latex(_sentences(self._counterexample(each), meanings)) for each in finding.counterexamples
        )
        if finding.correction:
            corrected = _sentences(self._premise(), self.say(finding.correction))
            yield from self._proposition(f"{name}, corrected", corrected)
        if finding.verdict is Verdict.UNDECIDED and finding.note:
            yield as_latex(self.say(finding.note))

    def _proposition(self, name: str, statement: Prose) -> Iterator[str]:
        yield _environment("proposition", in_display_style(statement), f"[{{{name}}}]")
        items = []
        for step in self.finding.steps:
            if self._is_about_counterexample(step):
                continue
            items.append(rf"\item {as_latex(self.say(step.text))}")
            if step.formula:
                items.append(_environment("quote", in_display_style(self.typesetter.formula(step.formula))))
        opening = as_latex(self.notation(self.finding.notation)) or r"\mbox{}"
        yield _environment(
            "proof", f"{opening}\n" + _environment("enumerate", "\n".join([*items, r"\qedhere"]))
        )

    def _is_about_counterexample(self, step: ProofStep) -> bool:
        """Such a step is no part of a correction's proof."""
        told = {EVALUATED, *(example.explanation for example in self.finding.counterexamples)}
        return step.text in told

    def _premise(self) -> Prose:
        finding = self.finding
        scope = self.say(f"Consider {finding.scope.removeprefix('by ')}." if finding.scope else "")
        scope = _sentences(scope, *self._definitions())
        values = finding._vocabulary.values
        assumed = [
            text for each in finding.assumptions for text in (each == GAME_VALUES and values) or [each]
        ]
        if not assumed:
            return scope
        listed = [phrase for each in assumed for phrase in (*self.say(each), Phrase("; "))]
        return _sentences(scope, (Phrase("Assume: "), *listed[:-1], Phrase(".")))

    def _definitions(self) -> Iterator[Prose]:
        """What the model leaves to each finding: the number of users, and any payoff of its own."""
        finding, vocabulary = self.finding, self.finding._vocabulary
        if not vocabulary.personal:
            return
        steps = (f"{step.text} {step.formula}" for step in finding.steps)
        examples = (example.explanation for example in finding.counterexamples)
        remarks = (finding.correction or "", finding.note or "", *steps, *examples)
        shown = " ".join([finding.statement, *finding.assumptions, *remarks, vocabulary.payoff])
        count = rf"\b{re.escape(vocabulary.count)}\b|(total|others)[\s(]+1\s*\)"
        if re.search(count, shown):
            yield (
                Phrase("The number of users is "),
                *self.typesetter.typed(Typed(vocabulary.count)),
                Phrase("."),
            )
        if vocabulary.payoff != self.payoff_in_model:
            yield (Phrase("Here the payoff is "), *_payoff(self.typesetter), Phrase("."))

    def _counterexample(self, example: Counterexample) -> Prose:
        phrases = [Phrase("For a counterexample take ")]
        for name, value in example.values.items():
            is_size = name == "users" and self.finding._vocabulary.personal
            # The x of a function's formula is nobody's.
            writer = Typesetter(Vocabulary()) if name.endswith("(x)") else self.typesetter
            phrases += [Phrase(f"{value} users")] if is_size else writer.formula(f"{name} = {value}")
            phrases.append(Phrase(", "))
        return (*phrases[:-1], Phrase(". "), *self.say(example.explanation))


def _sentences(*parts: Prose) -> Prose:
    return tuple(phrase for part in parts if part for phrase in (Phrase(" "), *part))[1:]


def _environment(name: str, body: str, option: str = "") -> str:
    return f"\\begin{{{name}}}{option}\n{body}\n\\end{{{name}}}"
