"""A cheap surrogate for a plant with orders, fitted to runs of the real one. It only proposes.

Its sequences hold the open orders alone, numbered from 0 as they are listed.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mrmline.design.sequencing import annealing
from mrmline.design.sequencing.judging import GOALS, Objective
from mrmline.line.book_plan import BookPlan
from mrmline.line.plant import Line
from mrmline.line.routing import ORDERS, Routing
from mrmline.line.stages import NO_CREW
from mrmline.runtime.arrays import Array
from mrmline.simulation.events.records import World

# The measured cost of one order at one station in a pass.
_VISIT_SECONDS = 1.6e-8
# Annealing starts at this share of the usual rise of a bad move, and cools by this factor.
_FIRST_HEAT, _COOLING = 0.2, 1e-2
# Where all ties with a late order, this share of its tardiness still shows which way is better.
_SEARCH_TIE_SHARE = 0.05
_TRIAL_MOVES = 200
# Gauss-Newton steps; each finite difference; and how firmly a product's time is drawn to that of
# all products, against a misfit of one order's whole time.
_FIT_STEPS, _FIT_DIFFERENCE, _FIT_RIDGE = 3, 0.01, 0.1
# With more products than this, each would have too few orders for a factor of its own.
_MOST_FITTED = 100


@dataclass(frozen=True, eq=False)
class Cooling:
    """One run of annealing, as a task."""

    surrogate: "BookSurrogate"
    start: Array
    free: Array
    seed: int
    moves: int
    temperature: float

    def run(self) -> Array:
        last, best = self.temperature * _COOLING, self.start.copy()
        schedule = annealing.Schedule(
            self.seed, self.moves, self.temperature, last, self.free, self.free.copy()
        )
        model = self.surrogate.model
        writable = annealing.Surrogate(*(np.require(array, requirements=["W"]) for array in model))
        annealing.anneal(writable, self.surrogate.new_pass(), schedule, self.start.copy(), best)
        return best


@dataclass(frozen=True, eq=False)
class BookSurrogate:
    """`set_for` is the product for which each station, and then the line, starts set."""

    model: annealing.Surrogate
    set_for: Array

    @classmethod
    def of(cls, line: Line, world: World, objective: Objective) -> "BookSurrogate":
        """From the mean times. The changeovers are those of the simulator's own tables."""
        plan, book = objective.plan, world.book
        assert book is not None
        products = {
            int(row["product"]): plan.book.orders[row["number"]].product for row in book.orders
        }
        operations = world.operations.reshape(-1, len(world.units))
        groups = [plan.flow.takers(buffer) for buffer in plan.flow.buffers]
        units = [plan.flow.units[group[0]][0] for group in groups]
        steps = np.zeros((len(operations), len(groups) + 1), annealing.SequencedStep.dtype)
        for row, product in products.items():
            steps[row, :-1] = annealing.SequencedStep.table(_step_rows(line, plan.routing(product)))
        cleaned = [len(world.units) - 1] if plan.book.clearance else []
        for field in ("changeover_row", "changeover_column"):
            steps[field][:, : len(units + cleaned)] = operations[field][:, units + cleaned]
        model = annealing.Surrogate(
            goal=annealing.GoalRecord.table([_goal_row(objective)]),
            orders=annealing.SequencedOrder.table(_order_rows(objective, book.orders["product"])),
            stations=annealing.SequencedStation.table([*_station_rows(line, plan), {}]),
            steps=steps,
            changeovers=book.changeovers["mean"].copy(),
        )
        return cls(model, world.units["set_for"][[*units, -1]])

    def new_pass(self) -> annealing.PassState:
        rows = len(self.model.orders) + 1
        visits = np.zeros((rows, len(self.set_for)), annealing.Visit.dtype)
        visits["set_for"][0] = self.set_for
        crews = np.zeros((rows, self.model.stations["crew"].max() + 1))
        return annealing.PassState(visits, crews, *np.zeros((4, rows)))

    def price(self, sequences: Array) -> tuple[Array, Array]:
        """The prices; and `[sequence, order]`, the mean completion time and the time at work."""
        prices, times = np.zeros(len(sequences)), np.zeros((*sequences.shape, 2))
        annealing.price_all(
            self.model, self.new_pass(), np.ascontiguousarray(sequences), prices, times
        )
        return prices, times

    @property
    def pass_seconds(self) -> float:
        return _VISIT_SECONDS * len(self.model.orders) * len(self.set_for)

    @property
    def variance_rate(self) -> float:
        """Of a completion time, for each time unit at work."""
        return float(self.model.goal["variance_rate"][0])

    def temperature(self, sequence: Array, free: Array, seed: int) -> float:
        """One at which annealing may start near this sequence, from the rise of random moves."""
        generator, trials = np.random.default_rng(seed), np.tile(sequence, (_TRIAL_MOVES + 1, 1))
        for trial in trials[1:]:
            place = generator.integers(len(free) - 1)
            stretch = free[place : place + generator.integers(2, 7)]
            trial[stretch] = np.roll(trial[stretch], generator.choice([-1, 1]))
        prices = self.price(trials)[0]
        return _FIRST_HEAT * float(np.abs(prices[1:] - prices[0]).mean()) or math.ulp(prices[0])

    def fitted(self, sequences: Array, means: Array, variances: Array) -> "BookSurrogate":
        """With its times scaled to match the completion times `[sequence, order]` of real runs.

        One factor is for all cycles, one for all changeovers and one for each product. They are
        fitted to the times between completions, whose errors are nearly independent.
        """
        own = len(self.model.steps) if len(self.model.steps) <= _MOST_FITTED else 0
        usual = float(means.max(axis=1).mean()) / sequences.shape[1]

        def gaps(times: Array) -> Array:
            in_turn = np.take_along_axis(times, sequences, axis=1)
            return np.asarray(np.diff(in_turn, prepend=0.0).ravel() / usual)

        def scaled(values: Array) -> "BookSurrogate":
            cycles = values[0] + (values[3:] if own else np.zeros(len(self.model.steps)))
            return self._scaled(np.exp(cycles), math.exp(values[1]), values[2] * usual)

        def misfit(values: Array) -> Array:
            errors = gaps(scaled(values).price(sequences)[1][..., 0]) - gaps(means)
            return np.concatenate([errors, _FIT_RIDGE * values])

        values = np.zeros(3 + own)
        for _ in range(_FIT_STEPS):
            errors = misfit(values)
            slopes = [misfit(values + step) - errors for step in _FIT_DIFFERENCE * np.eye(3 + own)]
            tried = values - _FIT_DIFFERENCE * np.linalg.lstsq(np.transpose(slopes), errors)[0]
            if np.linalg.norm(misfit(tried)) < np.linalg.norm(errors):
                values = tried
        fitted = scaled(values)
        at_work = np.maximum(fitted.price(sequences)[1][..., 1], 0.0)
        fitted.model.goal["variance_rate"] = variances.sum() / (at_work.sum() or 1.0)
        return fitted

    def _scaled(self, cycles: Array, changeovers: float, offset: float) -> "BookSurrogate":
        steps, goal = self.model.steps.copy(), self.model.goal.copy()
        for field in ("pace", "latency", "overlap"):
            steps[field] *= cycles[:, None]
        goal["offset"] = offset
        times = self.model.changeovers * changeovers
        return replace(self, model=self.model._replace(goal=goal, steps=steps, changeovers=times))


def _goal_row(objective: Objective) -> dict[str, Any]:
    scales = dict(zip(GOALS[::-1], objective.scales[::-1], strict=False))
    if objective.goal == "late_orders":
        orders = len(objective.plan.open_orders)
        scales["tardiness"] = _SEARCH_TIE_SHARE * math.sqrt(orders) / objective.plan.span
    return {
        "kind": GOALS.index(objective.goal),
        "tardiness_weight": scales.get("tardiness", 0.0),
        "makespan_weight": scales["makespan"],
        "part": objective.plan.in_parts,
    }


def _order_rows(objective: Objective, products: Array) -> list[dict[str, Any]]:
    plan, rows = objective.plan, []
    for (number, order), product in zip(plan.open_orders.items(), products, strict=True):
        routing, size = plan.routing(order.product), plan.sizes[number]
        expected = size * routing.good_share * routing.worth(ORDERS)
        rows.append(
            {
                "product": product,
                "size": size,
                "surplus": max(1 - order.needed / expected, 0.0),
                "release": order.release,
                # An order that ends on its due time is on time, whatever the rounding.
                "due": objective.due[number] + 1e-9 * plan.span,
                "weight": order.weight,
            }
        )
    return rows


def _station_rows(line: Line, plan: BookPlan) -> list[dict[str, Any]]:
    rows = []
    for buffer in plan.flow.buffers:
        stations = [line.stations[index] for index in plan.flow.takers(buffer)]
        rule, machines = stations[0].units[0].changeover, sum(one.count for one in stations)
        crew = rule.crew if rule else NO_CREW
        size = 1 if crew == NO_CREW else line.crews[crew].size
        transit = 0.0 if buffer == ORDERS else line.buffers[buffer].transit
        rows.append({"transit": transit, "crew": crew, "crew_load": machines / size})
    return rows


def _step_rows(line: Line, routing: Routing) -> list[dict[str, Any]]:
    """Branches are strung out in the order of the flow, each with its share of the work."""
    flow, entry_worth = routing.flow, routing.worth(ORDERS)
    rows, part = [], float(routing.in_parts)
    for buffer, onward in zip(flow.buffers, [*flow.buffers[1:], None], strict=True):
        stations = flow.takers(buffer)
        units = [
            unit
            for index in stations
            for number, unit in zip(flow.units[index], routing.stations[index].units, strict=True)
            if number in routing.visits
        ]
        row: dict[str, Any] = {"skips": not units, "load": part, "holds": part, "room": math.inf}
        if onward is not None and flow.is_path:
            row["room"] = line.buffers[onward].capacity * routing.worth(onward) / entry_worth
        if units:
            cycles = routing.balance.cycles[list(stations)].sum() * routing.good_share * entry_worth
            pace = cycles / sum(unit.isolated_speed or unit.top_speed for unit in units)
            takes = routing.stations[stations[0]].takes.get(buffer, 1.0)
            load = part * units[0].load * takes * routing.worth(buffer) / entry_worth
            holds = load * sum(unit.count for unit in units)
            row |= {"pace": pace, "latency": pace * holds, "overlap": pace * (holds - load)}
            row |= {"load": load, "holds": holds}
        rows.append(row)
    return rows
