"""Closed forms for small memoryless models (Angius et al. 2014): the symbols, and the limits."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from mrmline.analysis import settings
from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.levers import machines_of
from mrmline.analysis.method import chain_route
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import Numbers, amounts, in_clock, single, times
from mrmline.compiler.build import compile_plant
from mrmline.compiler.symbolic import SymbolicChain, Variant, fraction, symbolic_chain
from mrmline.errors import ModelError, require_extra
from mrmline.line.clocks import in_long_run
from mrmline.line.plant import Chain
from mrmline.markov.core.graph import closed_classes
from mrmline.notes import Note
from mrmline.runtime import feedback
from mrmline.runtime.text import figure_text
from mrmline.spec.document import Spec

# The most reachable states for a number of symbols; the work grows steeply with both.
STATE_LIMITS = {0: 60, 2: 24, 4: 12, 6: 8, 12: 7}
TRANSIENT_STATES = 16
# A slot multiplies the machines' chances, so with several machines more states take minutes.
_QUICK_STATES_IN_SLOTS = 8
# Few of the counted states may be reachable, so a model this many times too large is still built.
_COUNT_MARGIN = 40
# Two rates at which no transition vanishes or coincides with another, both exact in binary.
_GENERIC_RATE, _OTHER_RATE = Fraction(1, 4096), Fraction(257, 8 * 4096)


@dataclass(frozen=True)
class FormulaRow:
    """One measure as a formula.

    Attributes
    ----------
    measure : str
        Such as `throughput` or `output.mean`.
    expression : str
        The formula, as SymPy parses it.
    latex : str
        The same for typesetting.
    value : float or None
        At the spec's numbers, in parts and its time unit. None where it is undefined, or where a
        transient form has no horizon or lot.
    """

    measure: str
    expression: str
    latex: str
    value: float | None


class _Rate(NamedTuple):
    """A symbol stands for 1 / the mean at `path`, per slot where there are slots."""

    name: str
    path: str


def formula(
    spec: Spec,
    *,
    transient: bool = False,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
) -> Answer[FormulaRow]:
    """Throughput, variance rate and both limiting indices of dispersion, in the rates' symbols.

    The symbols are `lam` and `mu` for one station, and else `lam_NAME` and `mu_NAME`. They are
    failure and repair rates, or in slotted flow chances per slot. Needs the `formula` extra.

    Parameters
    ----------
    spec : Spec
        A small line whose times are all memoryless, or a chain.
    transient : bool
        Add the first two moments of output and of completion time, as functions of the horizon
        `t` and the lot `x`, at the spec's numbers.
    horizon : float or str, optional
        Where to evaluate the forms of output: in the spec's time unit, or text such as ``"8 h"``.
        The default is the spec's.
    lot : float, optional
        Where to evaluate the forms of completion time, in parts. The default is the spec's.

    Returns
    -------
    Answer of FormulaRow
        A row for each measure. ``extra["symbols"]`` has each symbol's value in the spec.

    Raises
    ------
    InputError
        If SymPy is not installed, or `horizon` or `lot` is wrong.
    ModelError
        If the line is too large, has a time that is not memoryless, or is not a finite chain.

    Examples
    --------
    >>> spec = mrmline.load({"flow": "fluid", "machines": [{"mttf": 90, "mttr": 10}]})
    >>> throughput = mrmline.formula(spec).results[0]
    >>> throughput.expression, throughput.value
    ('mu/(lam + mu)', 0.9)
    """
    if not transient:
        asked = {"horizon": horizon, "lot": lot}
        settings.refuse(asked, asked, "on the formulas of the long run; add --transient")
    require_extra("sympy", "formula", "formula")
    from mrmline.analysis.symbolic import closed_forms

    if spec.plant.products:
        raise ModelError("formulas are for one product; give --product NAME, or use `steady`")
    known = spec.plant.as_known()
    if not transient and in_long_run(known) is not known:
        spec = spec.with_changes({"start.down": None})
    plant, rates = spec.plant, _rates(spec)
    states = _checked_size(spec, len(rates), transient)
    if plant.discrete and len(rates) > 2 and states > _QUICK_STATES_IN_SLOTS:
        feedback.notice("These formulas are long and may take minutes; `steady` gives the numbers.")
    ring = closed_forms.ring_of([rate.name for rate in rates])
    chain = _chain(spec, rates, ring)
    numeric = [fraction(plant.slot / spec.value(rate.path)) for rate in rates]
    formulas = closed_forms.limits(chain, ring, numeric, fraction(plant.slot))
    notes: list[str] = []
    if plant.slot != 1:
        slot = figure_text(plant.slot)
        text = f"Symbols are chances per slot of {slot}; results are per time unit."
        notes.append(Note("chances-per-slot", text))
    if transient:
        from mrmline.analysis.symbolic.exponential_sums import transient_forms

        time = single("horizon", times(spec, "horizon", horizon, notes))
        time = time or next(iter(spec.document.horizon or ()), None)
        size = single("lot", amounts("lot", lot, notes))
        size = size or next(iter(spec.document.lot or ()), None)
        if plant.starts_steady:
            raise ModelError("--transient starts from a given state; remove `start: steady`")
        if spec.output_starts_running:
            raise ModelError(
                "--transient starts from a given state, but with a calendar output is that of a "
                "running line; write `start: empty`"
            )
        at_numbers = chain._replace(
            weights={key: closed_forms.evaluated(w, numeric) for key, w in chain.weights.items()}
        )
        formulas |= transient_forms(
            at_numbers, time and in_clock(spec, time), size, plant.slot, notes
        )
    return Answer(
        command="formula",
        name=spec.name,
        time_unit=spec.time_unit,
        method="exact",
        states=states,
        assumptions=assumptions(spec),
        results=[
            FormulaRow(name, *closed_forms.texts(expression), value)
            for name, (expression, value) in formulas.items()
        ],
        notes=[*spec.notes, *notes],
        extra={
            "symbols": {rate.name: float(value) for rate, value in zip(rates, numeric, strict=True)}
        },
    )


def _rates(spec: Spec) -> list[_Rate]:
    if isinstance(spec.plant, Chain):
        return []
    rates, units = [], spec.plant.units
    timed = [(f"the lead time of {s.name} is not", [s.lead_time]) for s in spec.plant.spares]
    for fault, laws in timed + [(f"{unit.name} has others", unit.durations) for unit in units]:
        if not all(law.memoryless for law in laws):
            raise ModelError(
                f"formulas need memoryless times, and {fault}; `steady` gives the numbers"
            )
    machines = [
        one for index in range(len(spec.plant.stations)) for one in machines_of(spec, index)
    ]
    for unit, (home, machine) in zip(units, machines, strict=True):
        suffix = f"_{unit.name}" if len(units) > 1 else ""
        places = {"": suffix} if unit.fails and (machine.mttf or machine.mttr) else {}
        for number in range(len(machine.failure_modes or [])):
            places[f".failure_modes.{number}"] = f"{suffix}_{unit.stages[number + 1].name}"
        repairs = [stage for stage in unit.stages if not stage.rate]
        for (place, name), repair in zip(places.items(), repairs, strict=False):
            # An instant swap has no rate.
            for letter, key in (("lam", "mttf"), ("mu", "mttr"))[: 2 - repair.is_instant]:
                rates.append(_Rate(letter + re.sub(r"\W", "_", name), f"{home}{place}.{key}"))
    if len({rate.name for rate in rates}) < len(rates):
        raise ModelError("two names give the same symbol; let them differ in letters or digits")
    return rates


def _checked_size(spec: Spec, symbols: int, transient: bool) -> int:
    route = chain_route(spec.plant.as_known())
    if route.obstacle and not route.size:
        raise ModelError(
            "formulas need a finite Markov chain, which this line is not; "
            "use `steady` or `leadtime`"
        )
    most = next((states for count, states in STATE_LIMITS.items() if symbols <= count), 0)
    most = min(most, TRANSIENT_STATES) if transient else most
    states = route.size.states if route.size else 0
    if states <= _COUNT_MARGIN * most:
        model = compile_plant(spec.plant).model
        states = model.size
        if len(closed_classes(model.links)) > 1:
            raise ModelError(
                "formulas need a chain with one closed class; use `steady` or `moments`"
            )
    if states > most:
        limit = (
            f"{most} states with {symbols} symbols"
            if most
            else f"{max(STATE_LIMITS)} symbols, not {symbols}"
        )
        raise ModelError(
            f"this model has {states:,} states, and formulas have a limit of {limit}; "
            "`steady` gives the numbers"
        )
    return states


def _chain(spec: Spec, rates: list[_Rate], ring: Any) -> SymbolicChain:
    """Compiled at generic values, since the spec's own might make some transition vanish."""
    generic_mean, other_mean = (
        float(spec.plant.slot / rate) for rate in (_GENERIC_RATE, _OTHER_RATE)
    )
    generic = spec.with_changes({rate.path: generic_mean for rate in rates})
    variants = [
        Variant(
            symbol, _GENERIC_RATE, _OTHER_RATE, generic.with_changes({rate.path: other_mean}).plant
        )
        for rate, symbol in zip(rates, ring.gens, strict=False)
    ]
    return symbolic_chain(generic.plant, variants, ring)
