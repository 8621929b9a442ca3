"""From a changeover as written to its times, and whether every pair of products has one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from mrmline.line.book import Product
from mrmline.line.duration import Duration
from mrmline.line.station import Changeover
from mrmline.notes import Note
from mrmline.spec.durations import duration_at
from mrmline.spec.faults import MOST_SHOWN, Faults, Location, suggestion
from mrmline.spec.resolve.machines import number_of
from mrmline.spec.schema import ChangeoverSection, Document, PairSection, PauseSection

_MOST_NAMED = 3


def changeover_sections(document: Document) -> list[ChangeoverSection]:
    """Those of the line, of its stations and of their unlike machines."""
    machines = [one for s in document.machines or () for one in (s, *(s.parallel or ()))]
    return list(filter(None, [document.changeover, *(one.changeover for one in machines)]))


def paired_names(sections: Iterable[ChangeoverSection]) -> set[str]:
    """The products and families under `between`."""
    pairs = (pair for section in sections for pair in section.between or ())
    return {name for pair in pairs for name in (pair.before, pair.after) if name}


def unordered_names(document: Document, products: Sequence[Product]) -> list[Note]:
    """Without `products`, a misspelt name under `between` would quietly get the general `time`."""
    sections = [section for section in changeover_sections(document) if section.time]
    known = {name for product in products for name in product.names}
    if not (names := sorted(paired_names(sections) - known)):
        return []
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    text = f"No order is for {', '.join(names[:_MOST_NAMED])}{more}, which `between` names."
    return [Note("unordered-products", text)]


def brief_suggestion(name: str, choices: Iterable[str], faults: Faults) -> str:
    """The search for a near name among thousands is slow, and only so many faults are shown."""
    return suggestion(name, choices) if len(faults) < MOST_SHOWN else "check its spelling"


class ChangeoverResolver:
    """Records faults and carries on. Unlike machines that share a changeover get the same one."""

    def __init__(self, document: Document, products: Sequence[Product], faults: Faults) -> None:
        self.document, self.faults = document, faults
        self.products = {product.name for product in products}
        self.families = {product.family for product in products if product.family}
        self.known = {name.casefold(): name for name in sorted(self.products | self.families)}
        self.resolved: dict[Location, Changeover] = {}
        self.checked: set[str] = set()

    def rule(self, section: ChangeoverSection | None, home: Location) -> Changeover | None:
        if section and home not in self.resolved:
            times = self._times(section, home)
            crew = number_of(self.document, section.crew, (*home, "crew"), self.faults)
            self.resolved[home] = Changeover(times, crew)
        return self.resolved.get(home)

    def _times(
        self, section: ChangeoverSection, home: Location
    ) -> dict[tuple[str | None, str | None], Duration | None]:
        if not (section.time or section.between):
            self.faults.add(home, "needs a `time`, or pairs under `between`", absent=True)
        times: dict[tuple[str | None, str | None], Duration | None] = {}
        if section.time:
            times[None, None] = self._time(section.time, (*home, "time"))
        for index, pair in enumerate(section.between or ()):
            place = (*home, "between", index)
            if (pair.before, pair.after) in times:
                ends = f"from {pair.before or 'any product'} to {pair.after or 'any product'}"
                self.faults.add(place, f"the changeover {ends} is given twice; keep one")
            times[pair.before, pair.after] = time = self._time(pair.time, (*place, "time"))
            self._check_pair(pair, time, place)
        return times

    def _time(self, section: PauseSection, place: Location) -> Duration | None:
        if section.constant != 0 or section.model_fields_set - {"constant", "observations"}:
            with self.faults.at(*place):
                return duration_at(self.document, place, section)
        return None

    def _check_pair(self, pair: PairSection, time: Duration | None, place: Location) -> None:
        for key, name in (("from", pair.before), ("to", pair.after)):
            if name is not None and name not in self.checked:
                self.checked.add(name)
                self._check_name(name, (*place, key))
        if time and pair.before == pair.after and pair.before in self.products - self.families:
            self.faults.add(
                place,
                f"there is no changeover between two orders for {pair.before}; remove this, or "
                "write 0",
            )

    def _check_name(self, name: str, place: Location) -> None:
        """Without `products`, a plant's matrix may well have some that nobody has ordered."""
        if name in self.products and name in self.families:
            self.faults.add(place, f"{name} is both a product and a family; rename one of them")
        elif name in self.products or name in self.families:
            return
        elif self.document.products or name.casefold() in self.known:
            hint = brief_suggestion(name, self.known.values(), self.faults)
            self.faults.add(place, f"there is no product or family named {name}; {hint}", True)


def check_pairs(
    rule: Changeover,
    before: Sequence[Product],
    after: Sequence[Product],
    home: Location,
    faults: Faults,
) -> None:
    """Each of `before` needs a time to each other product of `after`."""
    missing = list(islice(_missing_pairs(rule, before, after), _MOST_NAMED + 1))
    if missing:
        pairs = ", ".join(f"from {one} to {other}" for one, other in missing[:_MOST_NAMED])
        more = ", among others" if len(missing) > _MOST_NAMED else ""
        faults.add(
            (*home, "between"),
            f"has no time {pairs}{more}; add what is missing, or a `time` beside `between` for "
            "all the pairs that it leaves out",
            absent=True,
        )


def _missing_pairs(
    rule: Changeover, before: Sequence[Product], after: Sequence[Product]
) -> Iterator[tuple[str, str]]:
    """Works on sets of products, since there may be millions of pairs."""
    if (None, None) in rule.times:
        return
    members: dict[str | None, set[str]] = defaultdict(set)
    for product in after:
        for name in {*product.names, None}:
            members[name].add(product.name)
    covered: dict[str | None, set[str]] = defaultdict(set)
    for source, target in rule.times:
        covered[source] |= members[target]
    families = {product.family for product in before}
    open_after = {family: members[None] - covered[None] - covered[family] for family in families}
    for product in before:
        for other in sorted(open_after[product.family] - covered[product.name] - {product.name}):
            yield product.name, other
