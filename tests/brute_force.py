"""A deliberately naive model of a line, written from the manual and sharing no code with mrmline.

Every machine is its own entry in the state, nothing is lumped, and all algebra is dense.
Durations may be a number, {mean, phases}, {constant} or {alpha, matrix}.
"""

import math
from collections import defaultdict
from itertools import product

import numpy as np
from scipy.linalg import expm


def phases(law, discrete):
    """The start vector and the sub-generator (in slots: the matrix less the identity)."""
    law = law if isinstance(law, dict) else {"mean": law}
    if "alpha" in law:
        return np.array(law["alpha"]), np.array(law["matrix"]) - discrete * np.eye(
            len(law["alpha"])
        )
    count = law.get("constant") or law.get("phases", 1)
    rate = count / law.get("mean", count)
    return np.eye(count)[0], rate * (np.eye(count, k=1) - np.eye(count))


def markov_machine(machine, discrete):
    """The generator, each state's rate and failure mode, the start, and the start when down."""
    rates = machine.get("rate", machine.get("batch", 1) if discrete else 1)
    if "states" in machine:
        own = machine["states"]["rates"]
        matrix = np.array(machine["states"]["matrix"]) - discrete * np.eye(len(own))
        return (
            matrix,
            own,
            list(range(len(own))),
            np.eye(len(own))[0],
            np.eye(len(own))[own.index(0)],
        )
    modes = machine.get("failure_modes") or [machine] * ("mttf" in machine)
    if not modes:
        return np.zeros((1, 1)), [rates], [0], np.ones(1), None
    hazards = np.array([1 / mode["mttf"] for mode in modes]) if len(modes) > 1 else np.ones(1)
    life = 1 / hazards.sum() if len(modes) > 1 else modes[0]["mttf"]
    alpha, up = phases(
        {"mean": life, "phases": len(rates)} if isinstance(rates, list) else life, discrete
    )
    repairs = [phases(mode["mttr"], discrete) for mode in modes]
    size = len(up) + sum(len(down) for _, down in repairs)
    matrix, ranks, at = np.zeros((size, size)), [0] * len(up), len(up)
    matrix[:at, :at] = up
    for rank, ((beta, down), share) in enumerate(
        zip(repairs, hazards / hazards.sum(), strict=True)
    ):
        own = slice(at, at + len(down))
        matrix[own, own] = down
        matrix[: len(up), own] = share * np.outer(-up.sum(axis=1), beta)
        matrix[own, : len(up)] = np.outer(-down.sum(axis=1), alpha)
        at, ranks = own.stop, ranks + [rank] * len(down)
    speeds = (rates if isinstance(rates, list) else [rates] * len(up)) + [0] * (size - len(up))
    broken = np.pad(repairs[0][0], (len(up), size - len(up) - len(repairs[0][0])))
    return matrix, speeds, ranks, np.pad(alpha, (0, size - len(up))), broken


class TooBig(Exception):
    pass


class NaiveLine:
    """A state is (machine states, queue of down machines in order of failure, levels, loads)."""

    def __init__(self, spec, most_states=700):
        self.spec, self.flow = spec, spec.get("flow", "slotted")
        self.discrete = self.flow == "slotted"
        self.stations = spec["machines"]
        self.capacities = spec.get("buffers", [])
        self.chains = [markov_machine(machine, self.discrete) for machine in self.stations]
        self.owner = [
            i for i, machine in enumerate(self.stations) for _ in range(machine.get("count", 1))
        ]
        self.cycles = [phases(machine.get("cycle_time", 1), False) for machine in self.stations]
        start = self.start()
        states, moves = list(start), []
        number = {state: index for index, state in enumerate(states)}
        for state in states:
            for target, weight, reward in getattr(self, self.flow)(state):
                if weight > 1e-15:
                    if target not in number:
                        number[target] = len(states)
                        states.append(target)
                    moves.append((number[state], number[target], weight, reward))
            if len(states) > most_states:
                raise TooBig
        self.states, self.size = states, len(states)
        self.initial = np.array([start.get(state, 0.0) for state in states])
        self.by_reward = defaultdict(lambda: np.zeros((self.size, self.size)))
        for source, target, weight, reward in moves:
            self.by_reward[reward][source, target] += weight
        self.matrix = self.by_reward[0] * 0 + sum(self.by_reward.values())
        self.generator = self.matrix - np.diag(self.matrix.sum(axis=1))
        self.rates = np.array(
            [min(self.top_speeds(state)) if self.flow == "fluid" else 0 for state in states]
        )

    def rate(self, machine, own):
        return self.chains[self.owner[machine]][1][own]

    def members(self, station):
        return [machine for machine, owner in enumerate(self.owner) if owner == station]

    def timed(self, station):
        return self.stations[station].get("failures", self.spec.get("failures")) == "time-dependent"

    def queued(self, queue, own):
        """Those who were repaired leave, and new failures join in line order."""
        down = [
            m
            for m in range(len(own))
            if not self.rate(m, own[m]) and "crew" in self.stations[self.owner[m]]
        ]
        new = sorted(
            (m for m in down if m not in queue),
            key=lambda m: (self.owner[m], self.chains[self.owner[m]][2][own[m]]),
        )
        return (*(m for m in queue if m in down), *new)

    def waiting(self, queue):
        found = set()
        for name, crew in self.spec.get("crews", {}).items():
            own = [m for m in queue if self.stations[self.owner[m]]["crew"] == name]
            if crew["policy"] == "priority":
                own.sort(key=lambda m: self.owner[m])
            found |= set(own[crew["size"] :])
        return found

    def start(self):
        begin = self.spec.get("start", {})
        levels = tuple(begin.get("buffers", [0] * len(self.capacities)))
        laws = [
            self.chains[i][4 if f"m{i + 1}" in begin.get("down", []) else 3] for i in self.owner
        ]
        found = defaultdict(float)
        for own in product(*map(np.flatnonzero, laws)):
            chance = math.prod(law[state] for law, state in zip(laws, own, strict=True))
            state = (own, self.queued((), own), levels, (("empty", 0),) * len(own))
            for settled, share in self.settled(state) if self.flow == "parts" else [(state, 1)]:
                found[settled] += chance * share
        return found

    def steps(self, own, stepping):
        choices = []
        for machine, state in enumerate(own):
            row = np.eye(len(self.chains[self.owner[machine]][0]))[state]
            row = row + (machine in stepping) * self.chains[self.owner[machine]][0][state]
            choices.append([(target, row[target]) for target in np.flatnonzero(row > 1e-15)])
        for chosen in product(*choices):
            yield tuple(target for target, _ in chosen), math.prod(chance for _, chance in chosen)

    def slotted(self, state):
        own, queue, levels, loads = state
        stock, room = [math.inf, *levels, 0], [0, *self.capacities, math.inf]
        rule, waiting = self.spec.get("slot_rule", "upstream-first"), self.waiting(queue)
        worked = {
            i
            for i in range(len(own))
            if rule == "gershwin" and stock[i] > 0 and stock[i + 1] < room[i + 1]
        }
        order = range(len(self.stations))
        for station in {"upstream-first": order, "downstream-first": order[::-1], "gershwin": []}[
            rule
        ]:
            for machine in sorted(self.members(station), key=lambda m: own[m]):
                rate = self.rate(machine, own[machine])
                moved = min(rate, stock[station], room[station + 1] - stock[station + 1])
                if moved and (moved == rate or "batch" not in self.stations[station]):
                    stock[station], stock[station + 1] = (
                        stock[station] - moved,
                        stock[station + 1] + moved,
                    )
                    worked.add(machine)
        stepping = {
            m
            for m in range(len(own))
            if (
                (m in worked or self.timed(self.owner[m]))
                if self.rate(m, own[m])
                else m not in waiting
            )
        }
        for after, chance in self.steps(own, stepping):
            final = list(stock)
            for machine in (m for m in worked if rule == "gershwin" and self.rate(m, after[m])):
                final[machine], final[machine + 1] = final[machine] - 1, final[machine + 1] + 1
            yield (after, self.queued(queue, after), tuple(final[1:-1]), loads), chance, final[-1]

    def changes(self, state, usage):
        """Failures, repairs and changes of phase in continuous time."""
        own, queue, levels, loads = state
        for machine, now in enumerate(own):
            station = self.owner[machine]
            pace = (
                (1 if self.timed(station) else usage(machine))
                if self.rate(machine, now)
                else machine not in self.waiting(queue)
            )
            for target, rate in enumerate(self.chains[station][0][now]):
                if target != now:
                    after = (*own[:machine], target, *own[machine + 1 :])
                    yield (after, self.queued(queue, after), levels, loads), pace * rate, 0

    def top_speeds(self, state):
        return [
            sum(self.rate(m, state[0][m]) for m in self.members(i))
            for i in range(len(self.stations))
        ]

    def fluid(self, state):
        speeds = self.top_speeds(state)
        return self.changes(state, lambda machine: min(speeds) / speeds[self.owner[machine]])

    def parts(self, state):
        own, queue, levels, loads = state
        yield from self.changes(state, lambda machine: not isinstance(loads[machine][0], str))
        for machine, (task, held) in enumerate(loads):
            if not isinstance(task, str) and self.rate(machine, own[machine]):
                row = self.cycles[self.owner[machine]][1][task]
                last = self.owner[machine] == len(self.capacities)
                ends = [((phase, held), rate, 0) for phase, rate in enumerate(row) if phase != task]
                ends.append((("empty", 0) if last else ("done", held), -row.sum(), held * last))
                for load, rate, reward in ends:
                    for settled, share in self.settled(
                        (own, queue, levels, (*loads[:machine], load, *loads[machine + 1 :]))
                    ):
                        yield settled, rate * share, reward

    def settled(self, state):
        """Make every possible move of a part, then draw the first phase of each new cycle."""
        own, queue, levels, loads = state
        stock, loads, waiting = [math.inf, *levels], list(loads), self.waiting(queue)

        def chosen(station, task):
            def place(m):
                rank = (
                    (queue.index(m),)
                    if m in waiting
                    else (own[m], queue.index(m) if m in queue else 0)
                )
                return (
                    not 0 < loads[m][1] < self.stations[station].get("batch", 1),
                    not self.rate(m, own[m]),
                    m in waiting,
                    rank,
                )

            return min(
                (m for m in self.members(station) if loads[m][0] == task), key=place, default=None
            )

        before = None
        while before != (stock, loads):
            before = (list(stock), list(loads))
            for i in reversed(range(len(self.stations))):
                batch, last = self.stations[i].get("batch", 1), i == len(self.capacities)
                while stock[i] and (m := chosen(i, "empty")) is not None:
                    stock[i], loads[m] = (
                        stock[i] - 1,
                        ("ready" if loads[m][1] + 1 == batch else "empty", loads[m][1] + 1),
                    )
                if (
                    not last
                    and (m := chosen(i, "done")) is not None
                    and (
                        stock[i + 1] < self.capacities[i]
                        or (not stock[i + 1] and chosen(i + 1, "empty") is not None)
                    )
                ):
                    stock[i + 1], loads[m] = (
                        stock[i + 1] + 1,
                        ("done" if loads[m][1] > 1 else "empty", loads[m][1] - 1),
                    )
                if (m := chosen(i, "ready")) is not None and (
                    last
                    or self.spec.get("blocking") != "before-service"
                    or self.room(i, stock, loads) >= batch
                ):
                    loads[m] = ("new", batch)
        options = [
            [((phase, held), p) for phase, p in enumerate(self.cycles[self.owner[m]][0]) if p]
            if task == "new"
            else [((task, held), 1)]
            for m, (task, held) in enumerate(loads)
        ]
        return [
            (
                (own, queue, tuple(stock[1:]), tuple(load for load, _ in drawn)),
                math.prod(p for _, p in drawn),
            )
            for drawn in product(*options)
        ]

    def room(self, station, stock, loads):
        ahead = self.members(station + 1)
        free = sum(self.stations[station + 1].get("batch", 1) - loads[m][1] for m in ahead)
        claimed = sum(
            loads[m][1] for m in self.members(station) if loads[m][0] not in ("empty", "ready")
        )
        return self.capacities[station] - stock[station + 1] + free - claimed

    def output_moments(self, horizon, order=3):
        """Raw moments, from the block system of the binomial recursion."""
        blocks = [[np.zeros((self.size,) * 2)] * (order + 1) for _ in range(order + 1)]
        for low, high in product(range(order + 1), repeat=2):
            if high >= low:
                block = math.comb(high, low) * sum(
                    reward ** (high - low) * own for reward, own in self.by_reward.items()
                )
                blocks[low][high] = block + high * np.diag(self.rates) * (high == low + 1)
            if high == low and not self.discrete:
                blocks[low][high] = self.generator
        system = np.block(blocks)
        flow = np.linalg.matrix_power(system, horizon) if self.discrete else expm(system * horizon)
        return (self.initial @ flow[: self.size]).reshape(order + 1, -1).sum(axis=1)[1:]

    def unfinished(self, lot):
        """The chain on (parts made, state) until the lot is done: its start and its matrix."""
        matrix = sum(np.kron(np.eye(lot, k=reward), own) for reward, own in self.by_reward.items())
        leaving = np.tile(self.matrix.sum(axis=1), lot)
        return np.kron(np.eye(lot)[0], self.initial), matrix - np.diag(leaving)

    def completion_cdf(self, lot, time):
        start, generator = self.unfinished(lot)
        flow = (
            np.linalg.matrix_power(generator + np.eye(len(start)), time)
            if self.discrete
            else expm(generator * time)
        )
        return 1 - (start @ flow).sum()

    def completion_mean_and_variance(self, lot):
        if self.flow == "fluid":
            return self.fluid_completion(lot)
        start, generator = self.unfinished(lot)
        first = np.linalg.solve(-generator, np.ones(len(start)))
        mean, second = start @ first, 2 * start @ np.linalg.solve(-generator, first)
        return mean, second - self.discrete * mean - mean**2

    def fluid_completion(self, lot):
        """Derivatives of the transform at 0, from its values on a small circle."""
        up, down = np.flatnonzero(self.rates), np.flatnonzero(self.rates == 0)
        circle = 2e-3 * np.exp(2j * np.pi * np.arange(12) / 12)
        values = []
        for point in circle:
            tilted = self.generator + point * np.eye(self.size)
            resume = np.linalg.solve(-tilted[np.ix_(down, down)], tilted[np.ix_(down, up)])
            slope = (tilted[np.ix_(up, up)] + tilted[np.ix_(up, down)] @ resume) / self.rates[
                up, None
            ]
            values.append(
                np.log(((self.initial[up] + self.initial[down] @ resume) @ expm(lot * slope)).sum())
            )
        return np.mean(values / circle).real, 2 * np.mean(values / circle**2).real

    def throughput(self):
        limit = np.eye(self.size) + self.generator / (2 * self.matrix.sum(axis=1).max() or 1)
        for _ in range(50):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        earned = self.rates + sum(
            reward * own.sum(axis=1) for reward, own in self.by_reward.items()
        )
        return self.initial @ limit @ earned
