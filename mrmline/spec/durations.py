"""From a duration as written to its law."""

import math

import numpy as np

from mrmline.errors import InputError
from mrmline.line.duration import Duration
from mrmline.line.fitting import check_scv, three_moment_fit, two_moment_fit
from mrmline.line.phase_type import from_matrix
from mrmline.spec.schema import DurationSection

_RESCALABLE = ("moments", "alpha, matrix", "samples")
_FORMS = (
    *("mean", "mean, phases", "mean, cv", "mean, scv", "dist, mean, cv", "dist, mean, scv"),
    *("constant", *_RESCALABLE),
)
_KEY_SETS = [
    set(form.split(", ")) for form in (*_FORMS, *(f"{form}, mean" for form in _RESCALABLE))
]


def resolve_duration(section: DurationSection, slot: float | None) -> Duration:
    """With a `slot`, the law is discrete and counted in slots."""
    keys = {key for key, value in section if value is not None}
    if keys not in _KEY_SETS:
        forms = ", ".join(f"{{{form}}}" for form in _FORMS)
        raise InputError(
            f"{{{', '.join(sorted(keys))}}} is no form of duration; use one of {forms}"
        )
    discrete, unit = slot is not None, slot or 1.0
    if section.alpha and section.matrix is not None:
        return _from_phases(section, discrete, unit)
    own_mean = section.moments[0] if section.moments else float(np.mean(section.samples or [1]))
    written = section.mean or section.constant or own_mean
    mean = _in_slots(written, unit) if discrete else written
    if section.constant:
        return Duration("constant", mean, 0.0, discrete)
    if section.samples:
        samples = np.array(section.samples) * mean / own_mean
        return Duration(
            "samples", mean, float(samples.var()) / mean**2, discrete, samples=tuple(samples)
        )
    if section.moments:
        raw = [
            moment * (mean / own_mean) ** power for power, moment in enumerate(section.moments, 1)
        ]
        return Duration.of_phases(three_moment_fit(raw, discrete), discrete)
    scv = section.scv if section.cv is None else section.cv**2
    if scv is None:
        phases = section.phases or 1
        if discrete and phases > mean:
            raise InputError(
                f"{phases} phases take at least {phases} slots, but the mean is {mean:g}"
            )
        return Duration.erlang(mean, discrete, phases)
    check_scv(scv)
    if not section.dist:
        return Duration("phase-type", mean, scv, discrete, two_moment_fit(mean, scv, discrete))
    if section.dist == "uniform" and scv > 1 / 3 + 1e-9:
        raise InputError(
            f"a uniform time has a cv of at most {math.sqrt(1 / 3):.6g}, not {scv**0.5:g}"
        )
    if scv < 1e-12:
        return Duration("constant", mean, 0.0, discrete)
    return Duration(section.dist, mean, scv, discrete)


def _in_slots(time: float, slot: float) -> float:
    slots = time / slot
    slots = round(slots) if math.isclose(slots, round(slots), rel_tol=1e-13) else slots
    if slots < 1:
        raise InputError(
            f"{time:g} is less than one slot ({slot:g}); give a time and not a chance, shorten "
            "the slot, or use flow: parts or fluid"
        )
    return float(slots)


def _from_phases(section: DurationSection, discrete: bool, unit: float) -> Duration:
    law = from_matrix(section.alpha or [], section.matrix or [], discrete)
    if section.mean:
        law = law.stretched(section.mean / unit / law.moments(1)[0])
        if discrete and law.fastest > 1 + 1e-12:
            least = section.mean * law.fastest
            raise InputError(f"this law cannot keep its shape below a mean of {least:.6g}")
    return Duration.of_phases(law, discrete)
