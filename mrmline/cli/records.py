"""Commands that read a plant's records: `fit` for its stops, and `validate` for its counts."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import mrmline
from mrmline.cli import options
from mrmline.cli.options import FILE, SharedFlags, choice, shared
from mrmline.cli.output import emit, save_plot, tell
from mrmline.errors import InputError

_LOG_COLUMNS = ("start", "end", "duration", "date", "reason", "state", "uptime")
_STATES = {
    "stop": "The only states or reasons that are stops.",
    "up": "Those in which the machine runs on.",
    "idle": "Those that are neither stops nor up time.",
    "planned": "The only ones that are planned stops, not failures; or none.",
}
_COUNT_COLUMNS = {
    "count": "The good output of each period.",
    "total": "All output, from which the scrap is taken off.",
    "scrap": "The parts of the total that were not good.",
    "date": "The day of each period.",
    "shift": "The name or number of a shift of the calendar.",
    "start": "When a period starts, or its hour.",
    "end": "When it ends.",
    "operating": "Its working time, breakdowns included, in place of the calendar's.",
    "product": "What was made in it.",
}
_READING = (
    *("period", "sheet", "header_row", "ignore_columns", "date_order", "decimal"),
    *("duration_unit", "encoding", "separator", "where", "ignore_lines"),
)


def _line_numbers(
    context: click.Context, option: click.Parameter, lists: tuple[str, ...]
) -> list[int]:
    given = ",".join(lists)
    try:
        return [int(number) for number in given.split(",") if number]
    except ValueError:
        raise InputError(f"--ignore-lines {given}: write line numbers, such as 12,40") from None


def _conditions(
    context: click.Context, option: click.Parameter, where: tuple[str, ...]
) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for condition in where:
        column, sign, value = condition.partition("=")
        if not sign or not column.strip():
            raise InputError(f"--where {condition}: write COLUMN=VALUE, such as line=2")
        wanted.setdefault(column.strip(), []).append(value.strip())
    return wanted


def _table_flags(*columns: options.Decorator) -> options.Decorator:
    """The flags that say how to read any table, around those that name its `columns`."""
    return options.together(
        click.option("--sheet", metavar="NAME", help="Of a workbook, by name or number."),
        click.option(
            "--header-row",
            type=click.IntRange(1),
            metavar="N",
            help="The line that names the columns.",
        ),
        *columns,
        click.option(
            "--ignore-column",
            "ignore_columns",
            metavar="NAME",
            multiple=True,
            help="A column that does not matter. Repeatable.",
        ),
        click.option(
            "--where",
            metavar="COLUMN=VALUE",
            multiple=True,
            callback=_conditions,
            help="Only these rows. Repeatable.",
        ),
        click.option(
            "--ignore-lines",
            metavar="LIST",
            multiple=True,
            callback=_line_numbers,
            help="Lines to leave out: 12,40.",
        ),
        click.option(
            "--date-order", type=choice("dmy", "mdy", "ymd"), help="Where 01/02/24 is ambiguous."
        ),
        click.option("--decimal", type=choice("comma", "point"), help="Where 1,234 is ambiguous."),
        click.option("--duration-unit", metavar="UNIT", help="Of durations that do not say."),
        click.option("--encoding", metavar="NAME", help="Such as cp1250."),
        click.option("--separator", metavar="SIGN", help="Between cells."),
    )


count_flags = options.together(
    click.option("--period", metavar="A..B", help="Only these dates: 2027-03-01..2027-03-31."),
    _table_flags(
        *(
            click.option(f"--{role}-column", metavar="NAME", help=text)
            for role, text in _COUNT_COLUMNS.items()
        )
    ),
)


@click.command(short_help="Failure and repair laws from a stop log.")
@click.argument("log", type=FILE)
@click.option("--time-unit", metavar="UNIT", help="Of the results: s, min, h or d.  [default: min]")
@click.option(
    "--by-reason", is_flag=True, help="Fit each reason too; --write then gives failure modes."
)
@click.option("--write", type=FILE, metavar="FILE", help="Save the machines as a spec.")
@click.option(
    "--into", type=FILE, metavar="SPEC", help="Refresh the failure figures of this spec, in place."
)
@click.option("--period", metavar="A..B", help="Fit only the stops that begin on these dates.")
@click.option(
    "--cycle-time",
    metavar="[NAME=]TIME",
    multiple=True,
    help="For --write: of every machine; or repeated, of each in the order of the line.",
)
@click.option("--buffer", type=float, metavar="PARTS", help="For --write: every capacity.")
@click.option(
    "--named-laws", is_flag=True, help="Write the closest law, even if it must be simulated."
)
@_table_flags(
    *(
        click.option(
            f"--{role}-column", f"--{role}", role, metavar="NAME", help=f"The {role} column."
        )
        for role in _LOG_COLUMNS
    ),
    click.option(
        "--machine-column",
        "--machine",
        "machine",
        metavar="LIST",
        multiple=True,
        help="The column, or the columns together, that name a machine.",
    ),
)
@options.together(
    *(
        click.option(f"--{kind}-states", metavar="LIST", multiple=True, help=meaning)
        for kind, meaning in _STATES.items()
    )
)
@click.option(
    "--join-overlaps",
    is_flag=True,
    help="Accept many overlaps, or a long stop that holds others, as one stop.",
)
@click.option(
    "--trust-stops",
    is_flag=True,
    help="Accept stops that fill most of the time or may be something else.",
)
@click.option("--zone", metavar="NAME", help="The plant's time zone, such as Europe/Berlin.")
@click.option("--calendar", type=FILE, metavar="SPEC", help="Take the working hours from a spec.")
@click.option("--break-after", metavar="TIME", help="Take gaps longer than this as unlogged.")
@click.option("--round-the-clock", is_flag=True, help="Take every gap as up time.")
@click.option(
    "--failures",
    type=choice("operation-dependent", "time-dependent"),
    help="What ages the machines, where the log does not tell.",
)
@options.presentation
def fit(
    write: Path | None,
    into: Path | None,
    cycle_time: tuple[str, ...],
    buffer: float | None,
    named_laws: bool,
    form: str,
    plot: Path | None,
    **arguments: Any,
) -> None:
    """Each machine's mttf, mttr and variability from a stop log, in CSV or Excel.

    The sheet, header, columns and conventions are found from the file; flags override them.
    Where the file leaves a doubt, fit stops and prints the flags that settle it.

    \b
    Examples:
      mrmline fit stops.xlsx --time-unit s --plot fits.png
      mrmline fit stops.csv --write line.yaml --cycle-time '30 s' --buffer 10
      mrmline fit stops.csv --into line.yaml --period 2027-03-01..2027-03-31
      mrmline fit stops.csv --where line=2 --stop-states Fault,Jam --calendar plant.yaml
    """
    if into:
        options.refuse_given("with --into, whose spec settles that", "write", "failures")
    if not write:
        options.refuse_given("without --write FILE", "cycle_time", "buffer")
    if not (write or into):
        options.refuse_given("without --write FILE or --into SPEC", "named_laws")
    if str(into) == "-":
        raise InputError("--into changes a file, so it cannot take standard input")
    options.prepare({"plot": plot, "write": write or into}, [arguments["log"]])
    from mrmline.logs.specs import save_spec

    spec = mrmline.load(into) if into else None
    columns = {role: name for role in (*_LOG_COLUMNS, "machine") if (name := arguments.pop(role))}
    for key in (f"{kind}_states" for kind in _STATES):
        arguments[key] = [name for names in arguments[key] for name in names.split(",") if name]
    answer = mrmline.fit(**arguments, columns=columns, spec=spec)
    # The files come first, so that they are written even if the reader of the table leaves early.
    try:
        if write:
            unknown = save_spec(answer, write, _cycle_times(cycle_time), buffer, named_laws)
        if into and spec:
            from mrmline.logs.refreshing import save_refreshed

            refresh = save_refreshed(answer, spec, into, named_laws)
            answer = replace(answer, notes=[*answer.notes, *refresh.notes])
        save_plot(answer, plot)
    finally:
        emit(answer, form)
    if write:
        to_do = f" Fill in what the log does not give: {', '.join(unknown)}."
        tell(f"Wrote {write}.{to_do if unknown else ''}")
    if into:
        tell(f"Refreshed in {into}: {', '.join(refresh.refreshed)}.")


def _cycle_times(given: tuple[str, ...]) -> str | dict[str, str] | None:
    if not any("=" in entry for entry in given) and len(given) <= 1:
        return given[0] if given else None
    pairs = [entry.rpartition("=") for entry in given]
    times = {name.strip(): time for name, _, time in pairs}
    if "" in times or len(times) < len(given):
        raise InputError("--cycle-time: give one TIME for all machines, or NAME=TIME once for each")
    return times


@click.command(short_help="Test the model against what was really made.")
@click.argument("spec_path", type=options.SPEC, metavar="SPEC")
@click.argument("counts", type=FILE)
@click.option(
    "--tolerance", metavar="SHARE", default="3%", show_default=True, help="A bias that is harmless."
)
@count_flags
@shared
def validate(
    request: SharedFlags, spec_path: str, counts: Path, tolerance: str, **arguments: Any
) -> None:
    """Hold a spec against the good output of each hour, shift or day, in CSV or Excel.

    The exit status is 1 if the model is too high, too low, too steady or too variable.

    \b
    Examples:
      mrmline validate line.yaml counts.csv --plot counts.png
      mrmline validate line.yaml output.xlsx --sheet Daily --period 2027-03-01..2027-03-31
    """
    from mrmline.logs.agreement import DISAGREEMENTS

    options.refuse_given("on `validate`, whose figures are counts; leave it out", "unit")
    reading = reading_arguments(arguments)
    spec = request.load(spec_path)
    answer = mrmline.validate(spec, counts, tolerance=tolerance, **reading, **request.settings)
    request.finish(answer)
    if answer.extra["verdict"] in DISAGREEMENTS:
        sys.exit(1)


def reading_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """Take the `count_flags` out of a command's arguments, as the library's keywords."""
    columns = {role: name for role in _COUNT_COLUMNS if (name := arguments.pop(f"{role}_column"))}
    return {key: arguments.pop(key) for key in _READING} | {"columns": columns}
