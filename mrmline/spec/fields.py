"""The scalar types of the schema, each with its parser and its JSON Schema."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema

from mrmline.errors import InputError
from mrmline.line.book import Extra
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.line.timekeeping.timetable import Holiday, TimeSpan
from mrmline.runtime import limits
from mrmline.runtime.text import figure_text, significant
from mrmline.spec import values
from mrmline.spec.plant_terms import dates

# Those of a leap year.
_HOURS_A_YEAR = 8784


@dataclass
class FieldContext:
    """What the scalars of one spec are read against, and what reading them showed.

    `slot` is None unless the flow is slotted. `needs_units` refuses bare times and rates.
    `calendar_is_faulty` keeps dates and shifts from being blamed for their calendar's faults.
    """

    unit: str | None = None
    slot: float | None = None
    calendar: Calendar | None = None
    calendar_is_faulty: bool = False
    needs_units: bool = False
    saw_units: bool = False
    saw_days: bool = False

    def observe(self, value: Any, example: str) -> None:
        """Take note of how a time or a rate is written."""
        self.saw_units |= values.has_unit(value)
        self.saw_days |= values.has_days(value)
        if self.needs_units and values.is_bare(value) and values.number(value):
            typed = values.shown(value)
            raise InputError(
                f"{typed} has no unit, though other figures of this spec have; write one, such as "
                f"`{typed}{example}`, or give the spec a time_unit"
            )


class PartCount(float):
    """A number of parts, given in place of the working time that they take."""


def _validator(parse: Callable[[Any, FieldContext], Any]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        try:
            return parse(value, info.context or FieldContext())
        except InputError as error:
            raise ValueError(str(error)) from None

    return PlainValidator(validate)


def _parser(
    parse: Callable[[Any, FieldContext], float], least: float, most: float = math.inf
) -> Any:
    def bounded(value: Any, reading: FieldContext) -> float:
        number = parse(value, reading)
        if number < least:
            bound = "above 0" if 0 < least < 1 and number <= 0 else f"at least {figure_text(least)}"
            raise InputError(f"{values.shown(value)} must be {bound}")
        if number > most:
            raise InputError(f"{values.shown(value)} is above the limit of {most:,}")
        return number

    return _validator(bounded)


def _plainly(parse: Callable[[Any], Any]) -> Callable[[Any, FieldContext], Any]:
    """For a value whose meaning does not depend on the rest of the spec."""
    return lambda value, reading: parse(value)


def _time(value: Any, reading: FieldContext) -> float:
    if values.part_count(value) is not None:
        raise InputError("only an mttf or an `every` may be a count of parts; write a time")
    reading.observe(value, " min")
    if reading.calendar_is_faulty and values.needs_calendar(value):
        return 1.0
    return values.time(value, reading.unit, reading.calendar)


def _time_or_parts(value: Any, reading: FieldContext) -> float:
    count = values.part_count(value)
    return _time(value, reading) if count is None else PartCount(count)


def _working_year(value: Any, reading: FieldContext) -> float:
    is_short = values.is_bare(value) and values.number(value) <= _HOURS_A_YEAR
    if is_short and reading.unit in ("s", "min"):
        typed = values.shown(value)
        raise InputError(f"{typed} could be hours or {reading.unit}; write `{typed} h`")
    values.refuse_dotted_time("horizon", value)
    time = _time(value, reading)
    if reading.unit and time > values.time(f"{_HOURS_A_YEAR} h", reading.unit):
        raise InputError(f"{values.shown(value)} is more than a year, which has 8,760 h")
    return time


def _years(value: Any) -> float:
    return values.number(re.sub(r"(?i) *years?$", "", value) if isinstance(value, str) else value)


def _deadline(value: Any, reading: FieldContext) -> float:
    if not dates.is_calendar_time(value):
        reading.observe(value, " h")
    elif reading.calendar_is_faulty:
        return 0.0
    return float(dates.deadline(value, reading.unit, reading.calendar))


def _order_time(end_of_day: bool) -> Callable[[Any, FieldContext], float]:
    def parse(value: Any, reading: FieldContext) -> float:
        if isinstance(value, str) and not any(map(str.isdigit, value)):
            raise InputError(
                f"{values.shown(value)} is no date or time; write one such as `2027-03-03 14:00` "
                "or `8 h`, or leave it out"
            )
        if reading.calendar_is_faulty or not dates.is_date(value):
            return _deadline(value, reading)
        return dates.order_time(value, reading.unit, reading.calendar, end_of_day)

    return parse


def _extra(value: Any, reading: FieldContext) -> Extra:
    is_share = values.is_percentage(value)
    number = values.share(value) if is_share else values.amount(value)
    if number < 0:
        raise InputError(f"{values.shown(value)} must be at least 0")
    if 0 < number < 1 and values.is_bare(value):
        raise InputError(
            f"{values.shown(value)} could be parts or a share; write {100 * number:.10g}% for a "
            f"share, or `{number:.10g} parts`"
        )
    return Extra(share=number) if is_share else Extra(parts=number)


def _since(value: Any, reading: FieldContext) -> datetime | float:
    return dates.moment(value) if dates.is_date(value) else _time_from_0(value, reading)


def _until(value: Any, reading: FieldContext) -> datetime | float:
    if dates.is_date(value):
        return dates.moment(value, end_of_day=True)
    return (_deadline if dates.is_calendar_time(value) else _time_from_0)(value, reading)


def _time_from_0(value: Any, reading: FieldContext) -> float:
    if re.fullmatch(r"\d\d?:\d\d", str(value).strip()):
        raise InputError(
            f"{value} needs its date, as in `2027-03-01 {value}`; or write a time, such as `90 min`"
        )
    if (time := _time(value, reading)) < 0:
        raise InputError(f"{values.shown(value)} must be at least 0")
    return time


def _by_name_or_place(value: Any) -> dict[str | int, Any]:
    if isinstance(value, dict):
        return {_name(name): item for name, item in value.items()}
    return dict(enumerate(listed(value)))


def with_names_as_keys(value: Any) -> dict[str, Any]:
    """A list of names stands for a mapping in which each has nothing more to say."""
    if isinstance(value, dict):
        return {_name(name): item for name, item in value.items()}
    if any(isinstance(item, dict) for item in listed(value)):
        raise ValueError("a list holds names only; write a mapping, such as `{mill: {until: 3 h}}`")
    return {_name(name): {} for name in listed(value)}


def _rate(value: Any, reading: FieldContext) -> float:
    reading.observe(value, "/min")
    if reading.calendar_is_faulty and values.needs_calendar(value):
        return 1.0
    return values.rate(value, reading.unit, reading.calendar)


def _speed(value: Any, reading: FieldContext) -> float:
    """In slotted flow a machine's rate is kept per slot, and a bare one is so already."""
    if reading.slot is None:
        return _rate(value, reading)
    if values.is_bare(value):
        return values.quantity(value)
    return significant(_rate(value, reading) * reading.slot)


def _power(value: Any, reading: FieldContext) -> float:
    return values.number(value, limits.LARGEST_NUMBER**3)


def _share(value: Any, reading: FieldContext) -> float:
    share = values.share(value)
    if share > 1:
        lacks_sign = share <= 100 and not values.is_percentage(value)
        hint = f"for {share:g} in a hundred write {share:g}%" if lacks_sign else "lower it"
        raise InputError(f"{values.shown(value)} is a share above 1; {hint}")
    return share


def _per_buffer(value: Any) -> float | dict[str, float]:
    """One amount for every buffer, or a mapping of buffers' names to amounts."""
    if isinstance(value, dict):
        return {_name(name): _amount_per_cycle(amount) for name, amount in value.items()}
    return _amount_per_cycle(value)


def _amount_per_cycle(value: Any) -> float:
    if (amount := values.quantity(value)) < limits.SMALLEST_TIME:
        raise InputError(f"{values.shown(value)} must be above 0")
    return amount


def _capacity(value: Any, reading: FieldContext) -> float:
    return math.inf if _word(value) == "unlimited" else values.quantity(value)


def _name(value: Any) -> str:
    if isinstance(value, list | dict) or value is None or not str(value).strip():
        raise ValueError(f"{values.shown(value)} is not a name; write some text")
    return str(value).strip()


def _name_or_each(value: Any) -> str | dict[str, str]:
    if isinstance(value, dict):
        return {_name(key): _name(name) for key, name in value.items()}
    return _name(value)


def _word(value: Any) -> Any:
    return re.sub("[_ –]", "-", values.plain(value).lower()) if isinstance(value, str) else value


def _unit(value: Any) -> Any:
    return values.unit_name(value) or value


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _number_schema(**bounds: float) -> WithJsonSchema:
    """To an editor a fraction is text, and so is 1e-3 under YAML 1.1."""
    return WithJsonSchema({"type": ["number", "string"], "pattern": "^[-+0-9.eE/% ]+$", **bounds})


def _text_schema(*examples: str) -> WithJsonSchema:
    """Any scalar, since YAML 1.1 takes an unquoted date for a type that JSON does not have."""
    return WithJsonSchema({"not": {"type": ["object", "array", "null"]}, "examples": [*examples]})


_TINY = limits.SMALLEST_TIME
_WHOLE_SCHEMA = WithJsonSchema({"type": "integer", "minimum": 1})
_TIME_SCHEMA = WithJsonSchema({"type": ["number", "string"], "examples": [5, "45 s", "8 h"]})

_RATE_SCHEMA = WithJsonSchema(
    {"type": ["number", "string"], "pattern": "^[+.0-9]", "examples": [4, "240/min"]}
)
_DEADLINE_SCHEMA = _text_schema("8 h", "3 shifts", "2027-03-09 14:00")

# An entry of a matrix, and a ratio or a chance. Both may be percentages.
Number = Annotated[float, _parser(_plainly(values.share), -math.inf), _number_schema()]
Ratio = Annotated[float, _parser(_plainly(values.share), 0), _number_schema(minimum=0)]
Lot = Annotated[
    float,
    _parser(_plainly(values.amount), _TINY),
    WithJsonSchema({"type": ["number", "string"], "exclusiveMinimum": 0, "examples": [2000]}),
]
Amount = Annotated[float, _parser(_plainly(values.number), 0), _number_schema(minimum=0)]
_MONEY_SCHEMA = WithJsonSchema({"type": ["number", "string"], "examples": [300, "40k"]})
Money = Annotated[float, _parser(_plainly(values.money), 0), _MONEY_SCHEMA]
Sales = Annotated[float, _parser(_plainly(values.money), _TINY), _MONEY_SCHEMA]
Years = Annotated[
    float, _parser(_plainly(_years), _TINY), WithJsonSchema({"type": ["number", "string"]})
]
WorkingYear = Annotated[float, _parser(_working_year, _TINY), _TIME_SCHEMA]
Stock = Annotated[float, _parser(_plainly(values.quantity), 0), _number_schema(minimum=0)]
Power = Annotated[float, _parser(_power, _TINY**3), _number_schema(exclusiveMinimum=0)]
Capacity = Annotated[
    float,
    _parser(_capacity, 0),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"const": "unlimited"}]}),
]
Share = Annotated[
    float,
    _parser(_share, 0),
    WithJsonSchema({"type": ["number", "string"], "minimum": 0, "maximum": 1, "examples": ["2%"]}),
]
_AMOUNT = {"type": ["number", "string"], "pattern": "^[-+0-9.eE/ ]+$", "exclusiveMinimum": 0}
PerBuffer = Annotated[
    float | dict[str, float],
    _validator(_plainly(_per_buffer)),
    WithJsonSchema({"anyOf": [_AMOUNT, {"type": "object", "additionalProperties": _AMOUNT}]}),
]
Count = Annotated[int, _parser(_plainly(values.whole), 1), _WHOLE_SCHEMA]
Observations = Annotated[
    int, _parser(_plainly(values.whole), 0), WithJsonSchema({"type": "integer", "minimum": 0})
]
MachineCount = Annotated[
    int, _parser(_plainly(values.whole), 1, limits.PARALLEL_MACHINES), _WHOLE_SCHEMA
]
SpareCount = Annotated[
    int,
    _parser(_plainly(values.whole), 0, limits.SPARES_IN_STOCK),
    WithJsonSchema({"type": "integer", "minimum": 0}),
]
PhaseCount = Annotated[int, _parser(_plainly(values.whole), 1, limits.PHASES), _WHOLE_SCHEMA]
Time = Annotated[float, _parser(_time, _TINY), _TIME_SCHEMA]
Moment = Annotated[float, _parser(_time, 0), _TIME_SCHEMA]
TimeOrParts = Annotated[float, _parser(_time_or_parts, _TINY), _TIME_SCHEMA]
MomentOrParts = Annotated[float, _parser(_time_or_parts, 0), _TIME_SCHEMA]
Deadline = Annotated[float, _parser(_deadline, 0), _DEADLINE_SCHEMA]
Due = Annotated[float, _validator(_order_time(end_of_day=True)), _DEADLINE_SCHEMA]
Release = Annotated[float, _validator(_order_time(end_of_day=False)), _DEADLINE_SCHEMA]
Made = Annotated[float, _parser(_plainly(values.amount), 0), _number_schema(minimum=0)]
Addition = Annotated[
    Extra,
    _validator(_extra),
    WithJsonSchema({"type": ["number", "string"], "minimum": 0, "examples": [20, "3%"]}),
]
Rate = Annotated[float, _parser(_rate, _TINY), _RATE_SCHEMA]
Speed = Annotated[float, _parser(_speed, _TINY), _RATE_SCHEMA]
SpeedOrDown = Annotated[float, _parser(_speed, 0), _RATE_SCHEMA]
Date = Annotated[datetime, _validator(_plainly(dates.moment)), _text_schema("2027-03-01 06:00")]
# YAML 1.1, which some editors follow, takes an unquoted 14:00 for a number.
ClockTime = Annotated[
    int,
    _validator(_plainly(dates.clock_time)),
    WithJsonSchema({"type": ["string", "integer"], "examples": ["06:00"]}),
]
Since = Annotated[datetime | float, _validator(_since), _text_schema("40 min", "2027-03-01 05:20")]
Until = Annotated[datetime | float, _validator(_until), _text_schema("3 h", "2027-03-01 14:00")]
Period = Annotated[
    tuple[datetime, datetime],
    _validator(_plainly(dates.period)),
    _text_schema("2027-03-06 06:00-12:00"),
]
# A list has its places as keys.
Levels = Annotated[dict[Any, Stock], BeforeValidator(_by_name_or_place)]
Break = Annotated[TimeSpan, _validator(_plainly(dates.clock_span)), _text_schema("10:00-10:30")]
Days = Annotated[
    Holiday, _validator(_plainly(dates.days_between)), _text_schema("2027-03-29..2027-04-02")
]
Weekdays = Annotated[
    frozenset[int],
    _validator(_plainly(dates.weekdays)),
    WithJsonSchema({"type": ["string", "array"], "examples": ["mon-fri", ["mon", "wed"]]}),
]
_NAME = {"type": ["string", "number"]}
Name = Annotated[str, PlainValidator(_name), WithJsonSchema(_NAME)]
NameOrEach = Annotated[
    str | dict[str, str],
    PlainValidator(_name_or_each),
    WithJsonSchema({"anyOf": [_NAME, {"type": "object", "additionalProperties": _NAME}]}),
]
_Item = TypeVar("_Item")
OneOrMany = Annotated[list[_Item], BeforeValidator(listed)]
ANY_CASE = BeforeValidator(_word)
ANY_SPELLING = BeforeValidator(_unit)
