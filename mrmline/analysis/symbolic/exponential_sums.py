"""The first two moments as sums of exponentials in the horizon or the lot (Angius et al. 2014).

A moment solves a linear system with rational coefficients, so it is a combination of powers times
exponentials of that system's eigenvalues. The exact first terms of its expansion fix the weights,
through one square system with a row for each term.

The system is the moment generating function of output or completion time, to the second order. A
`Series` holds the coefficients of s⁰, s¹ and s² as exact SymPy matrices: of shape (1, states) for
a start, and (states, states) for a step. The generating function after n steps is
start · stepⁿ · 1, or in continuous time start · exp(n · step) · 1.
"""

import math
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import mpmath
import sympy
from sympy.matrices.exceptions import NonInvertibleMatrixError
from sympy.polys.matrices import DomainMatrix

from mrmline.analysis.symbolic.closed_forms import Formula
from mrmline.compiler.symbolic import SymbolicChain, fraction
from mrmline.errors import AccuracyError, UndefinedError
from mrmline.notes import Note
from mrmline.runtime.text import figure_text

ORDERS = 3
Series: TypeAlias = list[Any]

# The weights solve a confluent Vandermonde system, which loses a digit or so for each row.
_DIGITS = 150
# Far below any true weight, and far above the rounding that those digits leave.
_NEGLIGIBLE = 1e-40
_SHOWN_DIGITS = 12
# Beyond this many states a formula takes minutes, and fills pages.
_LARGEST_SYSTEM = 24
# A lot that is a whole number of steps but for rounding needs no further step.
_ROUNDING = 1e-12


class MomentSystem(NamedTuple):
    """`stride` is the time or the output that one step covers, and `unit` that of the moments."""

    start: Series
    step: Series
    discrete: bool
    stride: Fraction
    unit: Fraction


class _Moves(NamedTuple):
    """A chain's matrix for each impulse, 0 included, and the diagonal matrix of all row sums."""

    by_impulse: dict[Fraction, Any]
    leaving: Any

    @property
    def generator_without_impulses(self) -> Any:
        return self.by_impulse[Fraction(0)] - self.leaving


def product(left: Series, right: Series) -> Series:
    return [
        sum((left[i] * right[order - i] for i in range(1, order + 1)), left[0] * right[order])
        for order in range(ORDERS)
    ]


def output_system(chain: SymbolicChain, slot: Fraction) -> MomentSystem:
    """The system of the output up to a time."""
    moves, zeros = _moves(chain), sympy.zeros(len(chain.initial))
    step = [
        sum((matrix * impulse**order for impulse, matrix in moves.by_impulse.items()), zeros)
        / math.factorial(order)
        for order in range(ORDERS)
    ]
    if not chain.discrete:
        step = [step[0] - moves.leaving, step[1] + sympy.diag(*chain.rates), step[2]]
    start = _constant(sympy.Matrix([chain.initial]))
    return MomentSystem(start, step, chain.discrete, stride=slot, unit=Fraction(1))


def completion_system(chain: SymbolicChain, slot: Fraction) -> MomentSystem:
    """The system of the time to make a lot.

    Raises
    ------
    UndefinedError
        If there is no such system; the message says why.
    """
    moves = _moves(chain)
    if not any(moves.by_impulse):
        return _by_fluid(chain, moves)
    if any(chain.rates):
        raise UndefinedError("With both rates and impulses, completion time has no such form.")
    return _by_parts(chain, moves, slot)


def _moves(chain: SymbolicChain) -> _Moves:
    size = len(chain.initial)
    by_impulse = {Fraction(0): sympy.zeros(size)}
    for (source, target, impulse), weight in chain.weights.items():
        by_impulse.setdefault(impulse, sympy.zeros(size))[source, target] += weight
    row_sums = sum(by_impulse.values(), sympy.zeros(size)) * sympy.ones(size, 1)
    return _Moves(by_impulse, sympy.diag(*row_sums))


def _constant(matrix: Any) -> Series:
    return [matrix, 0 * matrix, 0 * matrix]


def _idle_spell(series: Series) -> Series:
    """The inverse of a series, which sums over all ways to pass time without output."""
    try:
        inverse = series[0].inv() if series[0].rows else series[0]
    except NonInvertibleMatrixError:
        # The arithmetic is exact, so this means a set of states without output and without exit.
        raise UndefinedError(
            "Completion time has no such form here, because output can stop for good."
        ) from None
    linear = -inverse * series[1] * inverse
    return [inverse, linear, -inverse * (series[1] * linear + series[2] * inverse)]


def _common_unit(first: Fraction, second: Fraction) -> Fraction:
    return Fraction(
        math.gcd(first.numerator, second.numerator), math.lcm(first.denominator, second.denominator)
    )


def _by_parts(chain: SymbolicChain, moves: _Moves, slot: Fraction) -> MomentSystem:
    """A step is one unit of output. An impulse of k units reaches k steps back, as in a
    companion matrix."""
    stride = reduce(_common_unit, filter(None, moves.by_impulse))
    size, depth = len(chain.initial), int(max(moves.by_impulse) / stride)
    identity = sympy.eye(size)
    # Time passing gives exp(-s) in slots, and -s in continuous time.
    curvature = identity / 2 if chain.discrete else 0 * identity
    waiting = _idle_spell([-moves.generator_without_impulses, -identity, curvature])
    earning = [moves.by_impulse.get(stride * k, 0 * identity) for k in range(1, depth + 1)]
    step = [sympy.zeros(size * depth) for _ in waiting]
    for companion, wait in zip(step, waiting, strict=True):
        companion[:size, :] = sympy.Matrix.hstack(*(wait * matrix for matrix in earning))
    if depth > 1:
        step[0][size:, :-size] = sympy.eye(size * (depth - 1))
    start = sympy.Matrix([chain.initial]).row_join(sympy.zeros(1, size * (depth - 1)))
    return MomentSystem(_constant(start), step, discrete=True, stride=stride, unit=slot)


def _by_fluid(chain: SymbolicChain, moves: _Moves) -> MomentSystem:
    """Output is the clock, so only the producing states remain, and idle spells become jumps."""
    size = len(chain.rates)
    busy = [state for state, rate in enumerate(chain.rates) if rate]
    idle = [state for state, rate in enumerate(chain.rates) if not rate]
    timed = [moves.generator_without_impulses, sympy.eye(size), sympy.zeros(size)]

    def block(series: Series, rows: list[int], columns: list[int]) -> Series:
        return [matrix.extract(rows, columns) for matrix in series]

    spell = _idle_spell([-matrix for matrix in block(timed, idle, idle)])
    resuming = product(spell, block(timed, idle, busy))

    def into_busy(series: Series, rows: list[int]) -> Series:
        """Directly, or by way of an idle spell."""
        detours = product(block(series, rows, idle), resuming)
        return [a + b for a, b in zip(block(series, rows, busy), detours, strict=True)]

    start = into_busy(_constant(sympy.Matrix([chain.initial])), [0])
    time_per_part = sympy.diag(*(1 / chain.rates[state] for state in busy))
    step = [time_per_part * matrix for matrix in into_busy(timed, busy)]
    return MomentSystem(start, step, discrete=False, stride=Fraction(1), unit=Fraction(1))


class _Term(NamedTuple):
    """weight · nᵖᵒʷᵉʳ · rootⁿ after n steps, or with exp(root · n) in continuous time."""

    root: Any
    power: int
    weight: Any = 1


def transient_forms(
    chain: SymbolicChain, horizon: float | None, lot: float | None, slot: float, notes: list[str]
) -> dict[str, Formula]:
    """The mean and second moment of output and of completion time, by the name of the measure.

    Values are taken at `horizon`, in slots if the chain has them, and at `lot`. Whatever is left
    out, or holds only at some points, is explained in `notes`.
    """
    forms = _forms("output", "t", output_system(chain, fraction(slot)), horizon, notes)
    try:
        system = completion_system(chain, fraction(slot))
    except UndefinedError as reason:
        notes.append(Note("formula-left-out", str(reason)))
        return forms
    steps = math.ceil(lot / system.stride - _ROUNDING) if lot and system.discrete else lot
    return forms | _forms("completion", "x", system, steps, notes)


def _forms(
    name: str, letter: str, system: MomentSystem, steps: float | None, notes: list[str]
) -> dict[str, Formula]:
    if system.step[0].rows > _LARGEST_SYSTEM:
        reason = f"their system has more than {_LARGEST_SYSTEM} states"
        notes.append(Note("formula-left-out", f"The {name} moments are left out: {reason}."))
        return {}
    discrete, variable = system.discrete, sympy.Symbol(letter) / system.stride
    forms, first_valid_step = {}, 0
    with mpmath.workdps(_DIGITS):
        roots, expansion = _eigenvalues(system.step[0]), _expansion(system)
        for order, measure in ((1, "mean"), (2, "second_moment")):
            scale = math.factorial(order) * system.unit**order
            terms = _fitted(roots, order + 1, [row[order] * scale for row in expansion], discrete)
            # A root of 0 adds to one early step only, so the formula leaves it out.
            lasting = [term for term in terms if term.root or not discrete]
            passing = [term.power + 1 for term in terms if term not in lasting]
            first_valid_step = max([first_valid_step, *passing])
            shown = [_real_form(t, variable, discrete) for t in lasting if t.root.imag >= 0]
            value = None
            if steps is not None:
                value = float(sum(_value(term, steps, discrete) for term in terms).real)
            forms[f"{name}.{measure}"] = Formula(sympy.Add(*shown), value)
    if discrete and (first_valid_step > 1 or system.stride != Fraction(1)):
        stride, first = (figure_text(float(n * system.stride)) for n in (1, first_valid_step))
        text = f"The {name} forms hold for {letter} a multiple of {stride}, from {first} on."
        notes.append(Note("formula-range", text))
    return forms


def _expansion(system: MomentSystem) -> list[list[Any]]:
    """The generating function after 0, 1, 2, ... steps; in continuous time its derivatives at 0."""
    ones = sympy.ones(system.step[0].rows, 1)
    vectors, rows = [ones, 0 * ones, 0 * ones], []
    for _ in range(ORDERS * system.step[0].rows):
        rows.append([coefficient[0] for coefficient in product(system.start, vectors)])
        vectors = product(system.step, vectors)
    return rows


def _eigenvalues(matrix: Any) -> list[tuple[Any, int]]:
    """Each eigenvalue with its multiplicity, which exact factors make certain."""
    characteristic = DomainMatrix.from_Matrix(matrix).convert_to(sympy.QQ).charpoly()
    _, factors = sympy.Poly(characteristic, sympy.Symbol("z"), domain=sympy.QQ).factor_list()
    return [(mpmath.mpc(root), count) for factor, count in factors for root in _roots(factor)]


def _roots(polynomial: Any) -> list[Any]:
    coefficients = [_real(coefficient) for coefficient in polynomial.all_coeffs()]
    if len(coefficients) == 2:
        return [-coefficients[1] / coefficients[0]]
    try:
        # Generous, since the roots of a stiff chain crowd together.
        return list(mpmath.polyroots(coefficients, maxsteps=2000, extraprec=4 * _DIGITS))
    except mpmath.mp.NoConvergence:
        raise AccuracyError(
            "the exponents of the formulas did not converge; `moments` gives the numbers"
        ) from None


def _real(rational: Any) -> Any:
    return mpmath.mpf(rational.p) / rational.q


def _value(term: _Term, steps: float, discrete: bool) -> Any:
    root, power, weight = term
    if discrete and not root:
        return weight * int(steps == power)
    growth = root**steps if discrete else mpmath.exp(root * steps)
    return weight * mpmath.mpf(steps) ** power * growth


def _derivative_at_zero(term: _Term, order: int) -> Any:
    if order < term.power:
        return 0
    return term.weight * math.perm(order, term.power) * term.root ** (order - term.power)


def _fitted(
    roots: list[tuple[Any, int]], repeats: int, expansion: list[Any], discrete: bool
) -> list[_Term]:
    """The terms whose sum has this expansion. Each eigenvalue counts `repeats` times."""
    basis = [_Term(root, power) for root, count in roots for power in range(count * repeats)]
    matrix = [
        [_value(term, n, discrete) if discrete else _derivative_at_zero(term, n) for term in basis]
        for n in range(len(basis))
    ]
    weights = mpmath.lu_solve(mpmath.matrix(matrix), list(map(_real, expansion[: len(basis)])))
    return [
        term._replace(weight=weight)
        for term, weight in zip(basis, weights, strict=True)
        if abs(weight) > _NEGLIGIBLE
    ]


def _real_form(term: _Term, steps: Any, discrete: bool) -> Any:
    """A term as a real expression; a complex root stands for its conjugate too."""
    root, power, weight = term
    exponent = mpmath.log(root) if discrete else root
    alternates = discrete and not root.imag and root.real < 0
    angle = (sympy.pi if alternates else _shown(exponent.imag)) * steps
    wave = _shown(weight.real) * sympy.cos(angle) - _shown(weight.imag) * sympy.sin(angle)
    return (2 if root.imag else 1) * wave * steps**power * sympy.exp(_shown(exponent.real) * steps)


def _shown(value: Any) -> Any:
    if abs(value) <= _NEGLIGIBLE:
        return sympy.Integer(0)
    return sympy.Float(float(value), _SHOWN_DIGITS)
