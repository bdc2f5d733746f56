"""Assertions about best responses that are stated by the payoff's own marginal."""

import sympy

from fedrevoke.formula import d, neighbours, others
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.assertions import Assertion, Maximises, Refutation
from fedrevoke.symbolic.claims.deviation import d_max, d_min, trial
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.claims.optimality import IN_RANGE, INSIDE, SIGN_WORDS, SMOOTH_INSIDE, curves
from fedrevoke.symbolic.claims.profiles import Profiles
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Counterexample, ProofStep
from fedrevoke.symbolic.prover.evaluation import shown
from fedrevoke.symbolic.prover.logic import FALSE, Compare, between, for_everyone


class SoleResponse(Assertion):
    """A strategy that meets the first-order condition pays more than any other."""

    def __init__(self, setting: Setting, _: ListedUsers) -> None:
        self.profiles = Profiles(setting)
        self.goal, self.case = self.profiles.goal, self.profiles.first_order

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        follows = assuming(follows, self.profiles.has_slope)
        argument, goal = Argument(follows), self.goal
        if not argument.shows(SMOOTH_INSIDE, INSIDE, goal.smooth):
            return None
        if curves(argument, goal, "<"):
            return argument.cite(
                "A function with curvature below 0 lies strictly below each of its tangents."
            )
        towards = Compare(goal.marginal * (trial - d), "<")
        given = self.case & INSIDE & Compare(trial, "!=", d)
        if argument.shows("Anywhere else the marginal payoff points towards that strategy.", given, towards):
            return argument.cite(
                "By the mean value theorem, the payoff rises up to the strategy and falls after it."
            )
        return None

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        gain, elsewhere = (
            self.goal.value - self.profiles.worth,
            IN_RANGE & self.goal.defined & Compare(trial, "!=", d),
        )
        for sign in (">", ">="):
            if found := users.example(self.case & elsewhere & Compare(gain, sign)):
                own, other, more = (shown(users.value(e, found.row), found.point) for e in (d, trial, gain))
                pays = f"more, by {more}" if sign == ">" else "at least as much"
                text = (
                    f"User {found.row + 1} meets the first-order condition at {own}, but {other} pays {pays}."
                )
                return Refutation(Counterexample(users.values(found.point), text), [users.evaluated(found)])
        return None


class Externality(Assertion):
    """A root of the marginal payoff inside the range moves in the direction of the cross effect."""

    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        self.profiles, self.pair = Profiles(setting), users
        profiles = self.profiles
        self.case = (
            for_everyone(profiles.is_smooth)
            & between(d_min, d, d_max, "<")
            & Compare(profiles.marginal, "==")
        )
        # Among two users, the others' slopes are the one peer's.
        sums = [neighbours if is_local else others for is_local in setting.payoff.is_local]
        pushes = zip(profiles.effects, sums, profiles.slopes, strict=True)
        self.cross = sympy.Add(*(effect * summed(slope) for effect, summed, slope in pushes))

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        argument, profiles = Argument(follows), self.profiles
        falls = Compare(profiles.curvature, "<")
        if not (
            argument.shows("Where the payoff is smooth, the curvature is below 0.", profiles.is_smooth, falls)
            or argument.shows("At such a root the curvature is below 0.", self.case, falls)
        ):
            return None
        argument.cite(
            "By the implicit function theorem, the root's slope is the cross effect over minus the curvature."
        )
        for sign, words in SIGN_WORDS.items():
            if argument.shows(
                f"The cross effect is {words}.", profiles.smooth_peer, Compare(profiles.cross_effect, sign)
            ):
                self.remark = f"That is always {words}."
                return argument.steps
        examples = [self.pair.example(self.case & Compare(self.cross, sign)) for sign in "<>"]
        if all(examples):
            self.remark = "That can have either sign: a user may offset another's move, or follow it."
            for found, word in zip(filter(None, examples), ("below", "above"), strict=True):
                values = ", ".join(
                    f"{name} = {value}" for name, value in self.pair.values(found.point).items()
                )
                argument.steps.append(
                    self.pair.evaluated(found, f"The cross effect is {word} 0 at {values}.")
                )
        return argument.steps

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        curvature = self.profiles.curvature
        found = users.size == 2 and users.example(
            self.case & Compare(curvature, ">") & Compare(self.cross, "!=")
        )
        if not found:
            return None
        own, cross, slope = (
            shown(users.value(e, found.row), found.point) for e in (d, self.cross, -self.cross / curvature)
        )
        text = (
            f"User {found.row + 1}'s marginal payoff has the root {own}, which is a local minimum. The cross "
            f"effect is {cross}, but the root's slope is {slope}."
        )
        return Refutation(Counterexample(users.values(found.point), text), [users.evaluated(found)])


class Corner(Assertion):
    """Everyone at one end of the range is an equilibrium just when each marginal payoff points outwards."""

    def __init__(self, is_top: bool, setting: Setting, users: ListedUsers) -> None:
        self.profiles = Profiles(setting)
        self.condition = self.profiles.has_slope & Compare(self.profiles.marginal, ">=" if is_top else "<=")
        self.sufficient = Maximises(setting, users, for_everyone(self.condition))

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        optimal, necessity = self.profiles.at_equilibrium(follows)
        argument = Argument(follows)
        if not argument.shows(
            "At that profile, the first-order condition gives the stated one.", optimal, self.condition
        ):
            return None
        if argument.shows("No values meet the condition.", for_everyone(self.condition), FALSE):
            self.remark = "No values meet that condition."
            return [*necessity, *argument.steps]
        sufficiency = self.sufficient.proof(assuming(follows, self.sufficient.defined))
        return sufficiency and [*necessity, *argument.steps, *sufficiency]

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        return self.sufficient.counterexample(users)
