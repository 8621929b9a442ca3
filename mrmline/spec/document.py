"""A loaded spec."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.runtime import limits
from mrmline.runtime.files import decode, encoding_note, read_input, recording
from mrmline.spec import paths, values, yaml_text
from mrmline.spec.building import EXAMPLE_HINT, Built, build
from mrmline.spec.chains.formats import ChainFiles
from mrmline.spec.changes import plain_data
from mrmline.spec.faults import Fault, Faults, Location, Source, no_such
from mrmline.spec.keys import unknown_key
from mrmline.spec.one_product import OneProduct
from mrmline.spec.plant_terms import dates
from mrmline.spec.prices import money_faults
from mrmline.spec.resolve.line import resolve_line
from mrmline.spec.schema import FORMAT_VERSION, UnitSection
from mrmline.spec.tables_in_place import CALENDAR_START
from mrmline.spec.validation import validate


@dataclass(frozen=True, eq=False, repr=False)
class Spec(Built):
    """A validated spec. Make one with `load`; it never changes.

    `name`, `time_unit`, `for_product`, `with_changes`, `value` and `to_yaml` are public. The other
    attributes belong to mrmline and may change between releases.

    Examples
    --------
    >>> spec = mrmline.load({"machines": [{"name": "mill", "cycle_time": "30 s"}]})
    >>> spec.time_unit, spec.value("machines.mill.cycle_time")
    ('min', 0.5)
    """

    before_changes: Built | None = None

    def __repr__(self) -> str:
        return f"<Spec {self.name!r}>"

    @property
    def name(self) -> str:
        """The spec's title, or else the name of its file."""
        return self.document.name or Path(self.source.origin).stem

    @property
    def time_unit(self) -> str | None:
        """The unit of bare numbers and of results: s, min, h or d; None if there is none."""
        return self.document.time_unit

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.source.notes, *self.plant_notes)

    @property
    def owned(self) -> Built:
        """The plant that needs no investment: the file's own, whatever has been changed since."""
        return self.before_changes or self

    def as_alternative_to(self, base: "Spec") -> "Spec":
        """Owning what the base owns, and with the base's `money` if it has none itself."""
        spec = replace(self, before_changes=base.owned)
        if self.document.money or not base.document.money:
            return spec
        money = dict(base.data["money"])
        if base.document.money.hours and base.time_unit:
            money["hours"] = f"{base.document.money.hours!r} {base.time_unit}"
        return spec.with_changes({"money": money})

    @property
    def output_starts_running(self) -> bool:
        """A plant with shifts finds its line as the last shift left it, unless `start` says how."""
        document = self.document
        stocked = any(buffer.start is not None for buffer in document.buffers or ())
        is_given = document.start or stocked or self.plant.book
        return bool(self.calendar and document.machines and not is_given)

    def for_output(self) -> "Spec":
        """The spec with the start that counts for output by a horizon."""
        return self.with_changes({"start": "steady"}) if self.output_starts_running else self

    def for_product(self, name: str) -> "Spec":
        """The plant as if it made only one product, with no orders or changeovers.

        Paths keep their meaning. One to a station's figure that the product has in its own
        version leads to that version.

        Parameters
        ----------
        name : str
            Of the product, as `--product` takes it.

        Returns
        -------
        Spec

        Raises
        ------
        InputError
            If there is no such product.

        Examples
        --------
        >>> products = ["bolt", {"name": "stud", "at": {"mill": "45 s"}}]
        >>> machines = [{"name": "mill", "cycle_time": "30 s"}]
        >>> spec = mrmline.load({"machines": machines, "products": products})
        >>> spec.for_product("stud").value("machines.mill.cycle_time")
        0.75
        """
        built = build(self.data, self.source, self.files.copy(), [], {}, True, keeps_book=False)
        return ProductSpec.of(_spec(built, [], self.owned), name)

    @property
    def with_all_products(self) -> "Spec":
        """A plant that makes one of its products still has all its machines, buffers and paths."""
        return self

    def as_written(self, changes: Mapping[str, Any]) -> tuple["Spec", dict[str, Any]]:
        """The spec that its file holds, and what these changes are there."""
        return self, dict(changes)

    def buffer_path(self, index: int) -> str:
        """The path of a buffer of the plant."""
        return f"buffers.{index}"

    def with_changes(self, changes: Mapping[str, Any]) -> "Spec":
        """A copy with other values, as `--set` makes it.

        Parameters
        ----------
        changes : mapping
            Paths, such as "machines.mill.mttr", and their new values. None removes a key.

        Returns
        -------
        Spec

        Raises
        ------
        InputError
            If a path leads nowhere, or the changed spec is not valid.

        Examples
        --------
        >>> mrmline.load("examples/gearbox.yaml").with_changes({"buffers.0": 12}).value("buffers.0")
        12.0
        """
        with recording() as read:
            built = build(self.data, self.source, self.files.copy(), [], changes, is_settled=True)
        return _spec(built, read, self.owned)

    def value(self, path: str) -> float:
        """The number at a path: a duration's mean, a buffer's capacity, a crew's size.

        Parameters
        ----------
        path : str
            Such as "machines.mill.mttr".

        Returns
        -------
        float
            Times and rates are in the spec's time unit; in slotted flow a rate is per slot.

        Raises
        ------
        InputError
            If the path names no number.
        """
        self.check_path(path)
        number = paths.number_at(self.document, self.locate(path), self.plant)
        if number is None:
            hint = self._member_hint(self.locate(path))
            raise InputError(f"{path} does not name a number in {self.source.origin}{hint}")
        return number

    def _member_hint(self, location: Location) -> str:
        match location:
            case (*_, "changeover"):
                return "; where pairs have times of their own, add .time or .between.0.time"
            case ("machines", int(index), str(key), *inner) if key in UnitSection.model_fields:
                if (self.document.machines or [])[index].parallel:
                    path = ".".join(map(str, ("machines", index, "parallel", 0, key, *inner)))
                    return f"; where a station's machines differ, name one, as in {path}"
        return ""

    def to_yaml(self) -> str:
        """The spec as YAML text, with its changes, and with a table's machines listed."""
        rest = {key: value for key, value in self.data.items() if key != "version"}
        return yaml_text.dump({"version": FORMAT_VERSION, **rest})

    def number_for(self, path: str, text: Any) -> float:
        """The number that `text`, such as `8 h`, `240/min` or `97%`, stands for at a path."""
        if values.may_be_thousands(text):
            self.with_changes({path: text})  # Refused where the path holds a count or a rate.
        if values.is_bare(text):
            return values.number(text)
        match self.locate(path):
            case ("money", *_):
                return self.with_changes({path: text}).value(path)
            case ("orders", _, "due" | "release") | ("products", _, "at", _):
                return self.with_changes({path: text}).value(path)
        if self.locate(path)[0] in ("horizon", "due"):
            return float(dates.deadline(text, self.time_unit, self.calendar))
        if self.locate(path)[-1] == "availability":
            return values.share(text)  # The step of a range, such as 1%, need not be feasible.
        if values.is_rate(text) or values.is_percentage(text) or values.part_count(text):
            return self.with_changes({path: text}).value(path)
        return values.time(text, self.time_unit, self.calendar)

    def bound(self, text: Any) -> float:
        """A bound on a measure in the units of the results: a number, share, rate, time or date."""
        if values.is_rate(text):
            return values.rate(text, self.time_unit, self.calendar)
        if values.is_percentage(text):
            return values.share(text)
        if values.part_count(text) is not None:
            return values.amount(text)
        return float(dates.deadline(text, self.time_unit, self.calendar))

    def locate(self, path: str) -> Location:
        return paths.locate(self.data, path)

    def check_path(self, path: str) -> None:
        """Refuse a path that the format does not have, whatever its value would be."""
        if hint := unknown_key(self.locate(path)):
            raise InputError(f"{path}: unknown key; {hint}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProductSpec(Spec):
    """One product of the `whole` spec, whose paths it keeps."""

    whole: Spec
    view: OneProduct

    @classmethod
    def of(cls, whole: Spec, name: str) -> Spec:
        """`whole` has all the products, but was built without its orders and changeovers."""
        line, origin, name = whole.plant, whole.source.origin, str(name).strip()
        if not (isinstance(line, Line) and line.products):
            raise InputError(f"--product {name}: {origin} has no products; leave it out")
        names = [product.name for product in line.products]
        if name not in names:
            raise InputError(f"--product: {no_such('product', name, names)}")
        view = OneProduct(whole.data, whole.document, line, names.index(name))
        checked = validate(data := view.data())
        document, faults = checked.document, Faults(checked.faults)
        plant = document and resolve_line(document, whole.calendar, False, faults)
        if faults or not (document and plant):
            place = f"{origin}: with only {name}"
            raise InputError("\n".join(f"{place}, {fault.message}" for fault in faults))
        notes, source, files = (view.note(), *whole.plant_notes), whole.source, whole.files
        return cls(
            data, source, files, document, plant, notes, whole.calendar, whole=whole, view=view
        )

    @property
    def owned(self) -> Built:
        return self.whole.owned

    @property
    def with_all_products(self) -> Spec:
        return self.whole

    def as_alternative_to(self, base: Spec) -> Spec:
        return self.of(self.whole.as_alternative_to(base), self.view.name)

    def for_product(self, name: str) -> Spec:
        return self.of(self.whole, name)

    def as_written(self, changes: Mapping[str, Any]) -> tuple[Spec, dict[str, Any]]:
        # A list of rates is wear, which only a station has.
        return self.whole, {
            path if isinstance(value, list) else self.view.in_force(path): value
            for path, value in changes.items()
        }

    def buffer_path(self, index: int) -> str:
        return self.view.buffer_path(index)

    def with_changes(self, changes: Mapping[str, Any]) -> Spec:
        return self.of(self.whole.with_changes(self.as_written(changes)[1]), self.view.name)

    def value(self, path: str) -> float:
        return self.whole.value(self.view.in_force(path))

    def locate(self, path: str) -> Location:
        return self.view.locate(path)


def load(
    source: str | os.PathLike[str] | Mapping[str, Any] = "line.yaml",
    changes: Mapping[str, Any] | None = None,
    product: str | None = None,
) -> Spec:
    """Read and check a spec.

    Parameters
    ----------
    source : path or mapping
        A YAML file (`-` is standard input), or the same keys as Python data.
    changes : mapping, optional
        Paths and their new values, as `--set` takes them. "calendar.start" does what `--from` does.
    product : str, optional
        For the plant as if it made only this, as `Spec.for_product` gives it.

    Returns
    -------
    Spec

    Raises
    ------
    InputError
        With every fault of the spec, each on a line of its own.

    Examples
    --------
    >>> mrmline.load("examples/gearbox.yaml", {"machines.mill.mttr": "8 min"})
    <Spec 'Gearbox line'>
    """
    changes = changes or {}
    with recording() as read:
        if isinstance(source, Mapping):
            data, place, faults = plain_data(source, ()), Source("spec"), list[Fault]()
            files = ChainFiles()
        else:
            data, place, faults = read_data(source)
            files = ChainFiles(str(Path(source).parent.absolute()))
        built = build(data, place, files, faults, changes, keeps_book=product is None)
        owned = _as_filed(data, place, files, changes) if changes and built.document.money else None
    if product is None:
        return _spec(built, read, owned)
    spec = ProductSpec.of(_spec(built, read, owned), product)
    # A station's figure that the product has in its own version is changed there too.
    at_stations = {path: changes[path] for path in changes if path.lower().startswith("machines.")}
    moved = {p: new for p, new in spec.as_written(at_stations)[1].items() if p not in changes}
    return spec.with_changes(moved) if moved else spec


def _as_filed(
    data: dict[str, Any], place: Source, files: ChainFiles, changes: Mapping[str, Any]
) -> Built | None:
    """The plant without the changes; None if it is not valid without them."""
    start = {path: value for path, value in changes.items() if path == CALENDAR_START}
    plant = {key: value for key, value in data.items() if key not in ("money", "checks")}
    with suppress(InputError):
        return build(plant, place, files.copy(), [], start)
    return None


def _spec(built: Built, read: list[str], owned: Built | None) -> Spec:
    """`read` are the files that went into it, which nothing may then overwrite."""
    if faults := money_faults(built, owned or built):
        raise built.source.error(faults)
    source = replace(built.source, inputs=(*built.source.inputs, *read))
    return Spec(**vars(replace(built, source=source)), before_changes=owned)


def read_data(source: str | os.PathLike[str]) -> tuple[dict[str, Any], Source, list[Fault]]:
    """A file's YAML before it is validated, where each key stands, and any faults so far."""
    path = Path(source)
    if str(source) == "line.yaml" and not path.exists():
        raise InputError(f"there is no line.yaml in this folder; name a spec, or {EXAMPLE_HINT}")
    origin = "stdin" if str(source) == "-" else str(source)
    content = read_input(path, limits.SPEC_BYTES)
    text, encoding = decode(content, origin)
    data, place, faults = yaml_text.parse(text, origin)
    place = replace(place, content=content)
    if note := encoding_note(origin, encoding):
        place = replace(place, notes=(note, *place.notes))
    if not isinstance(data, dict):
        problem = "the file is empty" if data is None else "a spec is a mapping of `key: value`"
        raise InputError(f"{origin}: {problem}; it needs machines or a chain ({EXAMPLE_HINT})")
    return data, place, faults
