"""A variable for each user's sum over their neighbours, so that a model has O(edges) non-zeros."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import d, enclose, program
from fedrevoke.formula.guards import guards
from fedrevoke.intervals import Interval
from fedrevoke.models.domains import Domain
from fedrevoke.models.formulations.switches import Switches
from fedrevoke.models.profiles import Profile


class Neighbourhoods:
    """Adds `nearby[k, i]`, user i's k-th sum in the units of its range, to the model and to `values`."""

    def __init__(
        self,
        model: Any,
        profile: Profile,
        window: Domain,
        values: list[dict[str, Any]],
        free: Mapping[str, Interval],
        switches: Switches,
        tick: Callable[[], None],
    ) -> None:
        self.model, self._units = model, dict[int, tuple[Floats, Floats]]()
        game, payoff = profile.game, profile.game.payoff
        if game.is_aggregative:
            return
        model.nearby = pyo.Var(range(len(payoff.sums)), model.users, dense=False)
        model.nearby_definition = pyo.ConstraintList()
        box = {name: Interval.point(game.parameters[name]) for name in payoff.parameters} | dict(free)
        for k in np.flatnonzero(payoff.is_local).tolist():
            local = game.sums[k]
            name, term = local.symbol.name, local.term
            ends = local.enclosure(enclose([term], box | {"d": Interval(window.low, window.high)})[0])
            is_bounded = np.isfinite(ends.magnitude)
            origins = np.where(is_bounded, np.clip(0, ends.lo, ends.hi), 0)
            scales = np.where(
                is_bounded, np.maximum(ends.hi - origins, origins - ends.lo), abs(profile.others[k])
            )
            scales = np.where((scales > 0) & np.isfinite(scales), scales, 1.0)
            self._units[k] = origins, scales
            is_guarded = any(guard.base.has(payoff.sums[k]) for guard in guards(payoff.own))
            terms = [program(term)(switches.arithmetic, own)[0] for own in values]
            for i, (origin, scale) in enumerate(zip(origins.tolist(), scales.tolist(), strict=True)):
                tick()
                others, weights = (part.tolist() for part in local.sources_of(i))
                if not (others and term.has(d, *map(sympy.Symbol, free))):
                    values[i][name] = float(profile.others[k][i])
                    continue
                variable = model.nearby[k, i]
                if is_bounded[i]:
                    # Under a log a sum must keep its sign.
                    zero = -origin / scale if is_guarded and ends.lo[i] >= 0 else -np.inf
                    variable.setlb(max(float(ends.lo[i] - origin) / scale - 0.1, zero))
                    variable.setub(float(ends.hi[i] - origin) / scale + 0.1)
                summed = sum(weight / scale * terms[j] for j, weight in zip(others, weights, strict=True))
                model.nearby_definition.add(variable == summed - origin / scale)
                values[i][name] = scale * variable + origin

    def start_at(self, profile: Profile) -> None:
        for (k, i), variable in self.model.nearby.items() if self._units else ():
            origins, scales = self._units[k]
            share = np.nan_to_num((profile.others[k][i] - origins[i]) / scales[i])
            variable.set_value(float(share), skip_validation=True)
