"""Measures that add up the varied numbers, and so are known without building a design."""

from dataclasses import dataclass, replace

import numpy as np

from mrmline.analysis import money
from mrmline.analysis.measures import evaluate
from mrmline.analysis.vocabulary import WEEKLY_HOURS
from mrmline.design.parameters import ADDED_PLACES, Parameter
from mrmline.design.points import Point
from mrmline.runtime.arrays import Array
from mrmline.spec.document import Spec
from mrmline.spec.faults import Location
from mrmline.spec.prices import number_in, place_of, priced_items

# These need no run either, but have to be read off each design.
NOT_LINEAR = ("utilization", WEEKLY_HOURS)
_SECTION_SUMMED = {
    "total_buffer": "buffers",
    ADDED_PLACES: "buffers",
    "total_crew": "crews",
    "total_spares": "spares",
}


@dataclass(frozen=True)
class Linear:
    """`weights` times the design, plus `constant`. A number counts as no less than is `owned`."""

    weights: Array
    owned: Array
    constant: float = 0.0

    def at(self, designs: Array) -> Array:
        return np.asarray(np.maximum(designs, self.owned) @ self.weights + self.constant)

    def completed(self, beginnings: Array, ending: Array) -> Array:
        """Of designs whose last values are all `ending`, without the memory to spell them out."""
        count = beginnings.shape[1]
        rest = np.maximum(ending, self.owned[count:]) @ self.weights[count:] + self.constant
        return np.asarray(np.maximum(beginnings, self.owned[:count]) @ self.weights[:count] + rest)

    def slopes(self, position: Array) -> Array:
        return np.where(position < self.owned, 0.0, self.weights)


def linear_form(base: Point, parameters: list[Parameter], name: str) -> Linear:
    """Of a total, a sum of prices, or one of the spec's own numbers."""
    spec, paths = base.spec, [parameter.path for parameter in parameters]
    whole = spec.with_all_products
    unowned = np.full(len(paths), -np.inf)
    if name == "investment":
        terms = money.terms(spec)
        owned = [0.0 if terms.new else number_in(spec.owned, path) or 0.0 for path in paths]
        form = Linear(_prices(whole, paths, terms.once), np.array(owned, float))
    elif name == "yearly_cost":
        form = Linear(_prices(whole, paths, money.terms(spec).yearly), unowned)
    else:
        counted = [_counts(whole, name, place_of(whole, path)) for path in paths]
        form = Linear(np.array(counted, float), unowned)
    value = 0.0
    if name != ADDED_PLACES:
        measure = next(measure for measure in base.measures if measure.name == name)
        value = evaluate(spec, [measure], base.question, {}).values[name]
    today = np.array([parameter.today(spec) for parameter in parameters], float)
    return replace(form, constant=value - float(form.at(today)))


def _prices(spec: Spec, paths: list[str], prices: dict[str, float]) -> Array:
    by_place = {place: item.price for place, item in priced_items(spec, prices).items()}
    return np.array([by_place.get(place_of(spec, path), 0.0) for path in paths], float)


def _counts(spec: Spec, name: str, place: Location) -> bool:
    if name == "total_machines":
        return place[0] == "machines" and place[-1] == "count"
    if section := _SECTION_SUMMED.get(name):
        return place[0] == section and len(place) <= 2
    return place == place_of(spec, name)
