"""The report on a leader's optimum."""

from functools import partial

import sympy

from fedrevoke.formula import d, others, total
from fedrevoke.formula.rules import Leader
from fedrevoke.symbolic.closed import proofs, unequal
from fedrevoke.symbolic.closed.leader import Induction, LeaderPlan
from fedrevoke.symbolic.closed.reports.interior import all_share, shared_names, unequal_users
from fedrevoke.symbolic.closed.reports.wording import Row, section_of, with_commas
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.derivation import Parts, Section
from fedrevoke.symbolic.deriving import NO_FORM, remark
from fedrevoke.symbolic.prose import equals
from fedrevoke.symbolic.prover.evaluation import truth
from fedrevoke.symbolic.prover.logic import TRUE, Formula, every, without_others
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.quoting import Typed


def leader_optimum(question: Question) -> Parts:
    key, background = "leader_choice", question.background
    leader = background.leader
    assert leader is not None
    if background.payoff.kinks or any(choice.for_each for choice in leader.choices):
        cause = "a payoff with kinks" if background.payoff.kinks else "choose_each"
        return remark(question, key, f"{NO_FORM}: none is sought for {cause}. Use fedrevoke lead.")
    chosen = {choice.name for choice in leader.choices}
    for name in sorted(chosen - {choice.name for choice in background.unset}):
        advice = "Remove its value, or its range, to have the leader's optimum derived."
        return remark(question, key, f"{name} is both chosen by the leader and set. {advice}")
    users = unequal_users(question, question.alike, chosen)
    writer = question.writer(tuple(users.setting.shared))
    try:
        induction = Induction(users, leader)
    except unequal.NoFormError:
        return remark(
            question, key, f"{NO_FORM} for the leader's payoff at the users' equilibrium. Use fedrevoke lead."
        )
    if not (plans := induction.plans()):
        level = every(*induction.first_order())
        note = [
            *(f"{NO_FORM} and proved. If the users play ", equals(d, induction.found.choice)),
            *(", the leader's payoff is level where ", level, ". An optimum need not meet that: "),
            "it may lie at an end, a kink or a constraint, or where the users play otherwise. ",
            "Use fedrevoke lead.",
        ]
        return Parts(sections={key: Section(note=writer.say(*note))})
    note = ["No choice in the leader's range gives more, whichever equilibrium follows."]
    whole_range = (
        " Assumptions on the leader's own choice are left out here: it may be anywhere in its range."
    )
    is_narrowed = question.solving_for(chosen).assume != question.solving_for(()).assume
    note += [whole_range] if is_narrowed else []
    note += all_share(
        [
            name
            for name in shared_names(question, users, (p.condition for p in plans))
            if name.name not in chosen
        ]
    )
    if all(plan.condition != TRUE for plan in plans):
        note.append(" Where no condition holds, nothing is claimed: use fedrevoke lead.")
        if all(_fails_in_game(plan.condition, question) for plan in plans):
            note.append(" The game's own values meet none of these conditions.")
    rows = [_plan_row(plan, users) for plan in plans]
    premise = _problem(question, leader, tuple(users.setting.shared))
    premise = [*premise, *([whole_range] if is_narrowed else []), " The leader does best to choose"]
    section = section_of(question, writer, rows, note, premise, proofs.leader(induction))
    entries = [
        {
            "choice": {s.name: value for s, value in p.choice.items()},
            "payoff": p.payoff,
            "d": p.response,
            "condition": p.condition,
        }
        for p in plans
    ]
    values = {key: entries[0]["choice"], "leader_condition": plans[0].condition, "leader_optimum": entries}
    return Parts(values, {key: section})


def _problem(question: Question, leader: Leader, shared: tuple[str, ...]) -> Row:
    limits = [f"{choice.low} <= {choice.name} <= {choice.high}" for choice in question.background.unset]
    limits += [limit.text for limit in leader.limits]
    typed = question.typesetter(shared).typed
    return [
        *("Before the users play, a leader with the payoff ", *typed(Typed(leader.payoff.text))),
        *(" makes a choice with ", *typed(Typed(" and ".join(limits))), "."),
    ]


def _fails_in_game(condition: Formula, question: Question) -> bool:
    """Whether some user of the game is shown to break it."""
    columns, counts = question.background.columns, question.background.counts

    def value(node: sympy.Expr, row: int) -> sympy.Expr:
        if node.is_Symbol:
            if node.name == question.count:
                return sympy.Integer(sum(counts))
            return columns[node.name][row] if node.name in columns else node
        if node.func in (total, others):
            terms = [value(node.args[0], each) for each in range(len(counts))]
            summed = sympy.Add(*(count * term for count, term in zip(counts, terms, strict=True)))
            return summed if node.func is total else summed - terms[row]
        return node.func(*(value(part, row) for part in node.args)) if node.args else node

    own = without_others(condition)
    filled = (own.mapped(partial(value, row=row)) for row in range(len(counts)))
    return any(not each.symbols() and truth(~each, {}) for each in filled)


def _plan_row(plan: LeaderPlan, users: UnequalUsers) -> Row:
    row = with_commas(equals(name, value) for name, value in plan.choice.items())
    if plan.condition != TRUE:
        is_common = all(map(users.is_common, plan.condition.sides()))
        row += [" if " if is_common else " if every user has ", plan.condition]
    return [*row, "; then ", equals(d, plan.response), " and the leader gets ", plan.payoff]
