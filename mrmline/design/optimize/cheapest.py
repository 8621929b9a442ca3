"""The cheapest whole-number design that meets the requirements, where its cost needs no run.

The cost is any objective that can be read off a design, such as `total_buffer` or `investment`, so
every step has a known price. Steps are weighed by what they do to the requirements for that price,
as in marginal analysis. An exchange that cannot end cheaper than the best design is never tried.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import combinations, groupby

from mrmline.design.optimize.local_search import FEW_PARAMETERS, descend
from mrmline.design.optimize.problem import ROUNDING, Design, Problem, Trial, best_of, placed

# A long step, as a share of a parameter's span. It crosses stretches where one unit does nothing.
_LONG_STEP = 1 / 6
# A step that makes up this share of the shortfall does something. A free one is taken at once.
_WORTH_TAKING = 0.05
# Returns diminish, so a shortfall is hopeless if the best rate so far, times this, cannot close it.
_HOPE = 2.0
# A cut is made if it saves, for the slack that it takes, this share of what the best one may.
_NEARLY_AS_GOOD = 0.5
# A saving that buys so many units of something else is too large to spend in single steps.
_MANY_UNITS = 8
# Shares of all that a saving could buy. More is not always better: too many pallets block a loop.
_GENEROUS_SHARES = (1 / 4, 1 / 2, 1)


def applies(problem: Problem) -> bool:
    """Whether whole numbers alone set a cost, against requirements that need solving."""
    counts = problem.integers and not problem.reals
    # A calendar's choices come in any order, so a step among them has no steady price.
    ordered = not any(parameter.choices for parameter in problem.parameters)
    return problem.foreseeable and bool(counts) and ordered and bool(problem.solved_requirements)


class CheapestDesign:
    """A search on the problem's present runs.

    Attributes
    ----------
    dearer
        For each parameter that the objective counts, the direction in which it costs more.
    uncounted
        The other parameters, which are only there to make room.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cost = problem, problem.foreseen_score
        today = problem.clipped(problem.today)
        self.dearer: dict[int, int] = {}
        for index in problem.integers:
            parameter = problem.parameters[index]
            low, high = (
                self.cost(placed(today, [index], [end])) for end in (parameter.low, parameter.high)
            )
            if low != high:
                self.dearer[index] = -1 if high < low < math.inf else 1
        self.uncounted = [index for index in problem.integers if index not in self.dearer]

    def start(self) -> Trial:
        """The cheapest of today's design and the even ones, however far today's is from enough."""
        problem = self.problem
        today = problem.clipped(problem.today)
        designs = [today, *problem.diagonal(today, problem.integers)]
        if self.dearer:
            designs += problem.diagonal(today, list(self.dearer))
        return problem.scan(list(dict.fromkeys(designs)))

    def search_from(self, current: Trial, most_designs: float = math.inf) -> Trial:
        """Exchanges end once `most_designs` more designs have been solved."""
        problem = self.problem
        last = problem.evaluations + most_designs
        current = self._topped_up(current)
        if current.violation:
            current = descend(problem, current, problem.integers, _LONG_STEP)
        while not current.violation:
            current = self._trimmed(current)
            if (better := self._exchanged(current, last)) is None:
                break
            current = better
        return current

    def _exchanged(self, current: Trial, last: float) -> Trial | None:
        """The first better design, if one is found before the count of designs reaches `last`."""
        rivals = self._exchanges(current)
        while self.problem.evaluations < last and (rival := next(rivals, None)):
            if rival.rank < current.rank:
                return rival
        return None

    def _exchanges(self, current: Trial) -> Iterator[Trial]:
        """Designs that may be better, from the least work to the most."""
        problem = self.problem
        ceiling = current.score - ROUNDING * abs(current.score)
        cuts = {i: design for i in self.dearer if (design := self._cut(current.design, i, 1))}
        if not cuts:
            return
        yield descend(problem, current, self.uncounted, _LONG_STEP)
        # One fewer of something, made up for by what costs less.
        missed = dict(zip(cuts, problem.trials(list(cuts.values())), strict=True))
        savings = {index: current.score - self.cost(cut) for index, cut in cuts.items()}
        for index in sorted(missed, key=lambda index: missed[index].violation / savings[index]):
            if not (generous := self._generous(cuts[index], ceiling, index)):
                yield self._topped_up(missed[index], ceiling, index)
            elif not (roomy := self._first_enough(missed[index], generous)).violation:
                yield self._trimmed(roomy, ceiling, index)
        # One more of something, paid for by cuts in the rest. The dearest may change the most.
        raised = {i: problem.moved(current.design, {i: way}) for i, way in self.dearer.items()}
        for index in sorted(raised, key=lambda index: -self.cost(raised[index])):
            if raised[index] != current.design and self._may_pay(
                raised[index], self.dearer.keys() - {index}, ceiling
            ):
                yield self._trimmed(problem.trial(raised[index]), ceiling, index)

    def _may_pay(self, design: Design, cut: Iterable[int], ceiling: float) -> bool:
        """Whether the least of each of these would bring the cost down to `ceiling`."""
        problem = self.problem
        leanest = problem.moved(
            design, {i: -self.dearer[i] * problem.parameters[i].width for i in cut}
        )
        return not ceiling < self.cost(leanest) < math.inf

    def _generous(self, design: Design, ceiling: float, kept: int) -> list[Design]:
        """Designs with more of everything else, of each as much as is affordable by itself.

        If none of these meets the requirements, single steps are unlikely to. There are none for a
        small saving, and none for an exact search, where large designs are slow to solve.
        """
        problem = self.problem

        def affordable(index: int, way: int) -> int:
            parameter = problem.parameters[index]
            room = parameter.high - design[index] if way > 0 else design[index] - parameter.low
            return bisect_left(
                range(1, int(room) + 1),
                ceiling,
                key=lambda count: self.cost(problem.moved(design, {index: way * count})),
            )

        units = {index: affordable(index, way) for index, way in self._but(kept)}
        if not problem.simulated or max(units.values(), default=0) < _MANY_UNITS:
            return []
        return [
            problem.moved(design, {i: self.dearer[i] * math.ceil(share * units[i]) for i in units})
            for share in _GENEROUS_SHARES
        ]

    def _first_enough(self, current: Trial, designs: list[Design]) -> Trial:
        """Of ever larger designs. If one does next to nothing, the shortfall lies elsewhere."""
        for design in designs:
            (trial,) = self.problem.trials([design])
            if not 0 < trial.violation < (1 - _WORTH_TAKING) * current.violation:
                break
            current = trial
        return trial

    def _but(self, kept: int | None) -> list[tuple[int, int]]:
        return [(index, way) for index, way in self.dearer.items() if index != kept]

    def _cut(self, design: Design, index: int, units: int) -> Design | None:
        """None if the last of these units saves nothing, as with what is owned already."""
        less, cut = (
            self.problem.moved(design, {index: -self.dearer[index] * n}) for n in (units - 1, units)
        )
        return cut if self.cost(cut) < self.cost(less) else None

    def _trimmed(self, current: Trial, ceiling: float = math.inf, kept: int | None = None) -> Trial:
        """Cuts that keep the requirements met. Each kind doubles until it fails, and then halves.

        Cuts only get dearer in slack as the design gets leaner. So what one saved for its slack
        when last tried bounds what it would now, and only the best is tried again (Minoux, 1978).
        """
        problem = self.problem
        units = {index: 1 for index, _ in self._but(kept)}
        merits, most = dict.fromkeys(units, math.inf), dict.fromkeys(units, math.inf)
        # Each is tried once in any case, and together they can share the cores.
        problem.trials([cut for index in units if (cut := self._cut(current.design, index, 1))])
        while merits and self._may_pay(current.design, merits, ceiling):
            index = max(merits, key=merits.__getitem__)
            cut = self._cut(current.design, index, units[index])
            if cut is None or (trial := problem.trials([cut])[0]).violation:
                most[index] = units[index] = units[index] // 2
                if not units[index]:
                    del merits[index]
                continue
            merits[index] = (current.score - trial.score) / max(
                current.slack - trial.slack, ROUNDING
            )
            if merits[index] >= _NEARLY_AS_GOOD * max(merits.values()):
                current, units[index] = trial, int(min(2 * units[index], most[index]))
        return current

    def _topped_up(
        self, current: Trial, ceiling: float = math.inf, kept: int | None = None
    ) -> Trial:
        """Steps that close the shortfall at the best rate, while the cost stays below `ceiling`."""
        while current.violation:
            step = self._best_step(current, self._steps(current.design, kept), ceiling)
            step = step or self._best_step(current, self._joint(current.design, kept), ceiling)
            if step is None:
                break
            current = step
        return current

    def _best_step(self, current: Trial, steps: list[Design], ceiling: float) -> Trial | None:
        """None if these steps give no hope of meeting the requirements below `ceiling`."""
        helpful: list[Trial] = []

        def rate(trial: Trial) -> float:
            price = trial.score - current.score
            return (current.violation - trial.violation) / price if price > 0 else 0.0

        def is_in_reach(cost: float, hope: float) -> bool:
            """Whether steps like the best so far may close the shortfall below this cost."""
            best = max(map(rate, helpful), default=0.0)
            return hope * best * (cost - current.score) >= current.violation

        affordable = [design for design in steps if self.cost(design) < ceiling]
        for cost, alike in groupby(sorted(affordable, key=self.cost), self.cost):
            if math.isfinite(current.violation) and is_in_reach(cost, 1 / _HOPE):
                break  # A dearer step would cost more, even if it closed the whole shortfall.
            helpful += [
                t for t in self.problem.trials(list(alike)) if t.violation < current.violation
            ]
            if helpful and not best_of(helpful).violation:
                return best_of(helpful)
        if not helpful:
            return None
        free = [trial for trial in helpful if trial.score <= current.score]
        if free and best_of(free).violation < (1 - _WORTH_TAKING) * current.violation:
            return best_of(free)
        if math.isinf(current.violation):
            return best_of(helpful)
        return max(helpful, key=rate) if is_in_reach(ceiling, _HOPE) else None

    def _joint(self, design: Design, kept: int | None) -> list[Design]:
        """One more of several things at once: a place may be no use without a pallet to fill it."""
        problem = self.problem
        ways = [*((index, 1) for index in self.uncounted), *self._but(kept)]
        ways.sort(key=lambda way: self.cost(problem.moved(design, dict([way]))))
        groups = [dict(ways[:count]) for count in range(2, len(ways) + 1)]
        if len(ways) <= FEW_PARAMETERS and not problem.simulated:
            groups += map(dict, combinations(ways, 2))
        return list(dict.fromkeys(problem.moved(design, group) for group in groups))

    def _steps(self, design: Design, kept: int | None) -> list[Design]:
        """More of what is counted, and more or less of the rest, by one unit and by a long step."""
        ways = [*self._but(kept), *((index, way) for index in self.uncounted for way in (1, -1))]
        steps = [
            self.problem.moved(design, {index: way * units})
            for index, way in ways
            for span in [self.problem.parameters[index].span(design[index])]
            for units in (1, max(1, round(_LONG_STEP * span)))
        ]
        return [step for step in dict.fromkeys(steps) if step != design]
