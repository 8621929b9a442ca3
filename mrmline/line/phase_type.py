"""Phase-type laws in continuous time and in slots, and their fits to given moments.

A law in slots whose chances equal the rates of a continuous law has that law's moments as its
rising factorial moments. So one continuous fit serves both, if no rate exceeds 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime import limits
from mrmline.runtime.arrays import Array
from mrmline.runtime.text import figure_text

# A difference this small in a chance or a moment is rounding.
_ROUNDING = 1e-9
# The search for a fit to three moments ends here: each phase multiplies the states of a model.
_THREE_MOMENT_PHASES = 100
# The exponential series of a matrix of norm 1 is exact to rounding after this many terms.
_SERIES_TERMS = 20


@dataclass(frozen=True)
class PhaseType:
    """`moves[i][j]` and `exits[i]` are rates, or in slots chances; the rest is staying put."""

    start: dict[int, float]
    moves: tuple[dict[int, float], ...]
    exits: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.exits)

    def leaving(self, phase: int) -> float:
        return self.exits[phase] + sum(self.moves[phase].values())

    @property
    def fastest(self) -> float:
        return max(map(self.leaving, range(self.size)))

    def generator(self) -> Array:
        matrix = np.diag([-self.leaving(phase) for phase in range(self.size)])
        for phase, row in enumerate(self.moves):
            matrix[phase, list(row)] = list(row.values())
        return matrix

    def start_vector(self) -> Array:
        return np.bincount(list(self.start), list(self.start.values()), self.size)

    def moments(self, order: int) -> list[float]:
        """Raw moments; in slots, the rising factorial moments E[X(X+1)…]."""
        matrix, vector, moments = -self.generator(), np.ones(self.size), []
        for power in range(1, order + 1):
            vector = power * np.linalg.solve(matrix, vector)
            moments.append(float(sum(chance * vector[i] for i, chance in self.start.items())))
        return moments

    def cut_offs(self, step: float, count: int, discrete: bool) -> Array:
        """Rows of E[min(X, t)] and P(X ≤ t) for t = step, 2 × step, …; in slots t is whole."""
        from scipy.linalg import expm

        generator, start = self.generator(), self.start_vector()
        remaining = np.linalg.solve(-generator, np.ones(self.size))
        if discrete:
            advance = np.linalg.matrix_power(np.eye(self.size) + generator, int(step))
        else:
            advance = expm(generator * step)
        alive, rows = start, []
        for _ in range(count):
            alive = alive @ advance
            rows.append(((start - alive) @ remaining, 1 - alive.sum()))
        return np.array(rows)

    def after(self, age: float, discrete: bool) -> "PhaseType | None":
        """The law of the rest, given that it has lasted `age`; None if it cannot last so long."""
        generator, chances = self.generator(), self.start_vector()
        if discrete:
            advance, steps = np.eye(self.size) + generator, round(age)
        else:
            steps = math.ceil(age * self.fastest) or 1
            # Uniformisation, but for a factor. No term is negative, so small chances stay accurate.
            jumps = (generator + self.fastest * np.eye(self.size)) * (age / steps)
            advance = np.eye(self.size)
            for term in range(_SERIES_TERMS, 0, -1):
                advance = np.eye(self.size) + jumps @ advance / term
        # Powers by squaring, each rescaled: the chance of lasting so long may underflow.
        while steps and chances.any():
            if steps % 2:
                chances = chances @ advance
                chances /= chances.sum() or 1
            advance, steps = advance @ advance, steps // 2
            advance /= advance.max() or 1
        start = {phase: float(chance) for phase, chance in enumerate(chances) if chance > 1e-14}
        return PhaseType(start, self.moves, self.exits) if start else None

    def scaled(self, factor: float) -> "PhaseType":
        moves = tuple({to: rate / factor for to, rate in row.items()} for row in self.moves)
        return PhaseType(self.start, moves, tuple(rate / factor for rate in self.exits))


def in_series(rates: list[float], start: dict[int, float]) -> PhaseType:
    """Phases that are passed in order, from wherever the law starts."""
    moves = [{phase + 1: rate} for phase, rate in enumerate(rates[:-1])]
    exits = (0.0,) * len(moves) + (rates[-1],)
    return PhaseType({i: p for i, p in start.items() if p > 1e-14}, (*moves, {}), exits)


def erlang(mean: float, phases: int) -> PhaseType:
    return in_series([phases / mean] * phases, {0: 1.0})


def whole_slots(chances: dict[int, float]) -> PhaseType:
    """The law that lasts each whole number of slots with the given chance."""
    longest = max(chances)
    return in_series([1.0] * longest, {longest - n: p for n, p in chances.items()})


def from_matrix(alpha: list[float], matrix: list[list[float]], discrete: bool) -> PhaseType:
    size = len(alpha)
    if size > limits.PHASES:
        raise InputError(f"{size} phases is more than the limit of {limits.PHASES:,}")
    if len(matrix) != size or any(len(row) != size for row in matrix):
        raise InputError(f"alpha has {size} entries, so the matrix must be {size} by {size}")
    if min(alpha) < 0 or not math.isclose(sum(alpha), 1, abs_tol=1e-9):
        raise InputError(f"alpha must hold chances that sum to 1, not to {sum(alpha):.10g}")
    moves, exits = split_rows(matrix, discrete)
    for phase, leak in enumerate(exits):
        if leak < 0:
            raise InputError(
                f"row {phase + 1} of the matrix must sum to at most {int(discrete)} "
                f"({'chances per slot' if discrete else 'a sub-generator'})"
            )
    ending = {phase for phase, leak in enumerate(exits) if leak > 0}
    while grown := {i for i, row in enumerate(moves) if i not in ending and ending & row.keys()}:
        ending |= grown
    if len(ending) < size:
        raise InputError("this time may never end: no path leaves some phase of the matrix")
    start = {phase: chance / sum(alpha) for phase, chance in enumerate(alpha) if chance > 0}
    return PhaseType(start, moves, exits)


def split_rows(
    matrix: list[list[float]], discrete: bool
) -> tuple[tuple[dict[int, float], ...], tuple[float, ...]]:
    """The entries off the diagonal, and what each row lacks of summing to 1 (or 0)."""
    moves, leaks = [], []
    for i, row in enumerate(matrix):
        if any(entry < 0 and (discrete or j != i) for j, entry in enumerate(row)):
            where = "in slots entries are chances" if discrete else "only the diagonal may be"
            raise InputError(f"row {i + 1} of the matrix has a negative entry; {where}")
        moves.append({j: entry for j, entry in enumerate(row) if j != i and entry > 0})
        leak = int(discrete) - math.fsum(row)
        leaks.append(0.0 if abs(leak) <= 1e-14 * max(map(abs, row)) else leak)
    return tuple(moves), tuple(leaks)


def least_scv_in_slots(mean: float) -> float:
    fraction = mean % 1
    return fraction * (1 - fraction) / mean**2


def check_scv(scv: float) -> None:
    if scv > limits.SCV:
        raise InputError(f"scv {figure_text(scv)} is above the limit of {figure_text(limits.SCV)}")


def two_moment_fit(mean: float, scv: float, discrete: bool) -> PhaseType:
    """Mixed Erlang phases below memoryless variability, two memoryless branches above it."""
    if discrete:
        least = least_scv_in_slots(mean)
        if scv < least - _ROUNDING or (mean == 1 and scv > _ROUNDING):
            raise InputError(
                f"no whole number of slots has mean {figure_text(mean)} and scv "
                f"{figure_text(scv)}; the nearest "
                f"possible is scv {least:.9g} (cv {math.sqrt(least):.9g})"
            )
        scv = max(scv, least) + 1 / mean
    if scv < 1 / limits.PHASES - _ROUNDING / 100:
        nearest = 1 / limits.PHASES - (1 / mean if discrete else 0)
        raise InputError(
            f"so little variation needs more than the limit of {limits.PHASES:,} phases; the "
            f"nearest possible is scv {nearest:.9g} (cv {math.sqrt(nearest):.9g}), "
            "or write {constant: ...}"
        )
    if scv <= 1 + _ROUNDING:
        return _mixed_erlang(mean, max(scv, 1 / limits.PHASES), discrete)
    chance = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
    short, long = mean / (2 * chance), mean / (2 * (1 - chance))
    if discrete and short < 1:
        short, long = 1.0, mean + mean**2 * (scv - 1) / (2 * (mean - 1))
        chance = (long - mean) / (long - short)
    return PhaseType({0: chance, 1: 1 - chance}, ({}, {}), (1 / short, 1 / long))


def _mixed_erlang(mean: float, scv: float, discrete: bool) -> PhaseType:
    phases = max(1, math.ceil(1 / scv - _ROUNDING))
    skip = 0.0
    if phases * scv > 1 + _ROUNDING and phases > 1:
        root = math.sqrt(max(0.0, phases * (1 + scv) - phases**2 * scv))
        skip = (phases * scv - root) / (1 + scv)
    rate = (phases - skip) / mean
    return in_series([min(rate, 1.0) if discrete else rate] * phases, {0: 1 - skip, 1: skip})


def three_moment_fit(
    moments: list[float], discrete: bool, most_phases: int = _THREE_MOMENT_PHASES
) -> PhaseType:
    """The smallest law of the two families of Bobbio, Horváth and Telek (2005)."""
    first, second, third = moments
    if second < first**2 * (1 - _ROUNDING):
        raise InputError(f"the second moment must be at least the squared mean, {first**2:.9g}")
    if third * first < second**2 * (1 - _ROUNDING):
        raise InputError(f"the third moment must be at least {second**2 / first:.9g} here")
    check_scv(second / first**2 - 1)
    plain = two_moment_fit(first, max(0.0, second / first**2 - 1), discrete)
    if discrete:
        second, third = second + first, third + 3 * second + 2 * first
    if math.isclose(plain.moments(3)[2], third, rel_tol=_ROUNDING):
        return plain
    for phases in range(max(2, plain.size), most_phases + 1):
        for always, sometimes in ((1, phases - 1), (phases - 1, 1)):
            for law in _two_blocks(second / first**2, third / first**3, always, sometimes):
                fitted = law.scaled(first)
                if not discrete or fitted.fastest <= 1:
                    return fitted
    if discrete and (short := _short_support(moments, most_phases)):
        return short
    raise InputError(
        f"no law of up to {most_phases} phases has these three moments; "
        "give {mean, cv} to match two, or {samples: [...]} to simulate"
    )


def _two_blocks(second: float, third: float, always: int, sometimes: int) -> list[PhaseType]:
    """Laws of mean 1: an Erlang block that is sometimes passed, then one that always is."""
    step = np.polynomial.Polynomial([0, 1])
    own1 = always * step
    own2 = own1 * (always + 1) * step
    own3 = own2 * (always + 2) * step
    rest1 = 1 - own1
    rest2 = second - own2 - 2 * own1 * rest1
    rest3 = third - own3 - 3 * own2 * rest1 - 3 * own1 * rest2
    laws = []
    roots = (rest1 * rest3 * (sometimes + 1) - rest2**2 * (sometimes + 2)).roots()
    for root in roots.astype(complex):
        size = float(root.real)
        if abs(root.imag) > 1e-10 or min(size, float(rest1(size)), float(rest2(size))) <= 0:
            continue
        other = float(rest2(size) / rest1(size)) / (sometimes + 1)
        chance = float(rest1(size)) / (sometimes * other)
        if chance <= 1:
            rates = [1 / other] * sometimes + [1 / size] * always
            law = in_series(rates, {0: chance, sometimes: 1 - chance})
            if np.allclose(law.moments(3), [1, second, third], rtol=_ROUNDING, atol=0):
                laws.append(law)
    return laws


def _short_support(moments: list[float], longest: int) -> PhaseType | None:
    from scipy.optimize import nnls

    for top in range(1, longest + 1):
        powers = np.arange(1, top + 1) ** np.arange(4)[:, None] / np.array([1, *moments])[:, None]
        chances, residual = nnls(powers, np.ones(4), maxiter=1000)
        if residual < _ROUNDING:
            return whole_slots({n + 1: float(p) for n, p in enumerate(chances) if p > 0})
    return None
