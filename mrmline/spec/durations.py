"""From a duration as written to its law, and from its `observations` to an estimate."""

import math
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from mrmline.errors import InputError
from mrmline.line.duration import Duration, EstimatedMean, Role
from mrmline.line.phase_type import check_scv, from_matrix, three_moment_fit, two_moment_fit
from mrmline.runtime.text import figure_text
from mrmline.spec.faults import Location
from mrmline.spec.fields import PartCount
from mrmline.spec.keys import DEFAULT_NAMES, quoted
from mrmline.spec.schema import Document, DurationSection

# These forms have a mean of their own; a `mean` beside them rescales the law.
_RESCALABLE = ("moments", "alpha, matrix", "samples")
_FORMS = ("mean", "mean, phases", "mean, cv", "constant", *_RESCALABLE)
_FORMS_OF_LAW = {
    "exponential": ("mean",),
    "triangular": ("min, mode, max",),
    "uniform": ("min, max", "mean, cv"),
}
# Beyond this, redrawing the negative values would visibly shift a normal law's mean.
_MOST_NORMAL_CV = 1 / 3
_MOST_UNIFORM_CV = math.sqrt(1 / 3)
# A law with a smaller scv than this is a constant.
_NO_SPREAD = 1e-12

_ROLES: dict[str | int, Role] = {"mttf": "up time", "mttr": "repair"}


def resolve_duration(section: DurationSection, slot: float | None) -> Duration:
    """With a `slot`, the law is discrete and counted in slots."""
    _check_form(section)
    if section.mean == 0:
        raise InputError("must be above 0; only with a `spare` is `mttr: 0` an instant swap")
    discrete, unit = slot is not None, slot or 1.0
    if section.alpha and section.matrix is not None:
        return _from_phases(section, discrete, unit)
    corners = _corners(section)
    unscaled = section.moments[0] if section.moments else fmean(section.samples or corners or [1])
    written = section.mean or section.constant or unscaled
    mean = _in_slots(written, unit) if discrete else written
    scale = mean / unscaled
    if section.constant or (corners and corners[0] == corners[-1]):
        return Duration("constant", mean, 0.0, discrete)
    if section.samples:
        samples = np.array(section.samples) * mean / unscaled
        return Duration(
            "samples", mean, float(samples.var()) / mean**2, discrete, samples=tuple(samples)
        )
    if section.moments:
        raw = [moment * scale**power for power, moment in enumerate(section.moments, 1)]
        return Duration.of_phases(three_moment_fit(raw, discrete), discrete)
    if section.dist == "triangular":
        least, mode, most = (corner * scale for corner in corners)
        return Duration.triangular(least, mode, most, discrete)
    if corners:
        return Duration("uniform", mean, ((corners[1] - corners[0]) / unscaled) ** 2 / 12, discrete)
    cv = section.cv if section.sd is None else section.sd / written
    return _from_spread(section, mean, section.scv if cv is None else cv**2, discrete)


def mean_of(section: DurationSection, slot: float | None) -> float:
    """In the spec's time unit, in slotted flow too."""
    return resolve_duration(section, slot).mean * (slot or 1.0)


def _check_form(section: DurationSection) -> None:
    given = {key: value for key, value in section if value is not None}
    given.pop("observations", None)
    if any(isinstance(value, PartCount) for value in [*given.values(), *(section.samples or [])]):
        raise InputError("only an mttf or an `every` may be a count of parts; write a time")
    forms = _FORMS_OF_LAW.get(section.dist, ("mean, cv",)) if section.dist else _FORMS
    keys = sorted("cv" if key in ("scv", "sd") else key for key in given if key != "dist")
    for form in forms:
        needed = form.split(", ")
        rescalable = form in _RESCALABLE or "max" in needed
        if keys == sorted(needed) or (rescalable and keys == sorted([*needed, "mean"])):
            return
    law = f"dist: {section.dist}, " if section.dist else ""
    listed = [f"{{{law}{form}}}" for form in forms]
    listed += [] if section.dist else ["{dist, mean, cv}", "{dist: triangular, min, mode, max}"]
    raise InputError(
        f"{{{', '.join(sorted(given))}}} is no form of duration; use {' or '.join(listed)}"
        + ("; sd or scv may stand for cv" if "mean, cv" in forms else "")
    )


def _corners(section: DurationSection) -> list[float]:
    """Those of min, mode and max that are given."""
    corners = [time for time in (section.min, section.mode, section.max) if time is not None]
    if corners != sorted(corners):
        order = "min ≤ max" if section.mode is None else "min ≤ mode ≤ max"
        raise InputError(
            f"{', '.join(f'{time:g}' for time in corners)} must be in the order {order}"
        )
    return corners


def _from_spread(
    section: DurationSection, mean: float, scv: float | None, discrete: bool
) -> Duration:
    if scv is None:
        phases = section.phases or 1
        if discrete and phases > mean:
            raise InputError(
                f"{phases} phases take at least {phases} slots, but the mean is {figure_text(mean)}"
            )
        return Duration.erlang(mean, discrete, phases)
    check_scv(scv)
    if section.dist in (None, "exponential"):
        return Duration("phase-type", mean, scv, discrete, two_moment_fit(mean, scv, discrete))
    cv = math.sqrt(scv)
    if section.dist == "uniform" and cv > _MOST_UNIFORM_CV + 1e-9:
        raise InputError(f"a uniform time has a cv of at most {_MOST_UNIFORM_CV:.6g}, not {cv:g}")
    if section.dist == "normal" and cv > _MOST_NORMAL_CV + 1e-9:
        raise InputError(
            f"a normal time has a cv (sd over mean) of at most 1/3, not {cv:.3g}, or it would "
            "often be below 0; use dist: lognormal or gamma"
        )
    if scv < _NO_SPREAD:
        return Duration("constant", mean, 0.0, discrete)
    if section.dist == "normal":
        return Duration.normal(mean, mean * cv, discrete)
    return Duration(section.dist, mean, scv, discrete)


def _in_slots(time: float, slot: float) -> float:
    slots = time / slot
    slots = round(slots) if math.isclose(slots, round(slots), rel_tol=1e-13) else slots
    if slots < 1:
        raise InputError(
            f"{figure_text(time)} is less than one slot ({figure_text(slot)}); "
            "give a time and not a chance, shorten the slot, or use flow: parts or fluid"
        )
    return float(slots)


def _from_phases(section: DurationSection, discrete: bool, unit: float) -> Duration:
    law = from_matrix(section.alpha or [], section.matrix or [], discrete)
    if section.mean:
        law = law.scaled(section.mean / unit / law.moments(1)[0])
        if discrete and law.fastest > 1 + 1e-12:
            least = section.mean * law.fastest
            raise InputError(f"this law cannot keep its shape below a mean of {least:.6g}")
    return Duration.of_phases(law, discrete)


def duration_at(
    document: Document, location: Location, section: DurationSection, slot: float | None = None
) -> Duration:
    """The law of the duration that is written at this place, with its estimate if it is one."""
    law, role = resolve_duration(section, slot), _ROLES.get(location[-1], "other")
    if section.observations is None:
        return law
    if section.observations == 0 and role != "up time":
        raise InputError(
            "only an mttf may have 0 observations, and its mean is then the time watched; "
            "write how many times this mean comes from, or remove `observations`"
        )
    estimate = EstimatedMean(_path(document, location), section.observations, law.scv, role)
    # A time that never varies is known from one observation.
    if document.estimates == "exact" or not estimate.likely_scv:
        return law
    return replace(law, estimate=estimate)


def _path(document: Document, location: Location) -> str:
    """As `--set` takes it, with names in place of numbers."""
    node: Any = document
    steps = []
    for above, key in zip(("", *location), location, strict=False):
        if isinstance(key, str):
            node = node.get(key) if isinstance(node, dict) else getattr(node, key, None)
            steps.append(quoted(key))
            continue
        node = node[key] if node else None
        default = f"{DEFAULT_NAMES[str(above)]}{key + 1}" if above in DEFAULT_NAMES else None
        name = getattr(node, "name", None) or default
        steps.append(quoted(name) if name else str(key))
    return ".".join(steps)
