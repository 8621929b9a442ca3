"""The flags that commands share."""

import functools
import itertools
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click
from click.core import ParameterSource

import mrmline
from mrmline.cli.output import emit, save_plot, tell
from mrmline.errors import InputError
from mrmline.runtime.text import csv_line

if TYPE_CHECKING:
    from mrmline.analysis.results import Answer
    from mrmline.analysis.settings import Settings
    from mrmline.report.blocks import Block
    from mrmline.spec.document import Spec

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path(path_type=Path, readable=False)


def together(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(
        lambda inner, outer: outer(inner), reversed(decorators), function
    )


def choice(*words: str) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


def listed(flag: str, metavar: str, meaning: str, **more: Any) -> Decorator:
    """A flag that takes a list, to which it adds when it is repeated."""
    return click.option(
        flag,
        multiple=True,
        callback=lambda context, option, lists: ", ".join(lists) if lists else None,
        metavar=metavar,
        help=meaning,
        **more,
    )


def once(flag: str, **more: Any) -> Decorator:
    """A flag that someone may repeat to get both, where Click would drop the first unsaid."""

    def only(context: click.Context, option: click.Parameter, given: tuple[Any, ...]) -> Any:
        if len(set(given)) > 1:
            raise InputError(f"{flag} is given {len(given)} times, and takes one value; keep one")
        return given[0] if given else None

    return click.option(flag, multiple=True, callback=only, **more)


def refuse_given(reason: str, *keys: str) -> None:
    """Refuse those of these flags that were typed, as having no effect."""
    from mrmline.analysis.settings import refuse

    source = click.get_current_context().get_parameter_source
    refuse({key: True for key in keys if source(key) is ParameterSource.COMMANDLINE}, keys, reason)


def _share(text: str) -> float:
    """0.01 or 1%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


# Unlike plain text, a path is completed by the shell.
SPEC = click.Path(readable=False)
spec_argument = click.argument("spec_path", type=SPEC, metavar="[SPEC]", default="line.yaml")
horizon = listed("--horizon", "TIME", "Such as '8 h'; with a calendar, '3 shifts' or a date.")
lot = listed("--lot", "PARTS", "Size of the lot.")
due = listed("--due", "TIME", "Such as '40 h'; with a calendar, '5 workdays' or a date.")
within = listed("--within", "TIME", "A planned lead time.")
question = together(horizon, lot, due, within)
quantile = listed(
    "--quantile", "LIST", "Confidence levels.", default=["0.5,0.9,0.95,0.99"], show_default=True
)
trace = once(
    "--trace",
    type=FILE,
    metavar="FILE",
    help="Write one simulated run's levels and machine states as CSV.",
)
presentation = together(
    click.option(
        "--format",
        "form",
        type=choice("table", "json", "csv"),
        default="table",
        help="How to print the results.",
    ),
    once("--plot", type=FILE, metavar="FILE", help="Draw them too: .png, .svg or .pdf."),
)
_SETTINGS = {
    "method": click.option(
        "--method",
        type=choice("auto", "exact", "simulation"),
        help="auto is exact where that is practical.  [default: auto]",
    ),
    "memory": click.option(
        "--memory",
        metavar="SIZE",
        help="Most memory to use, such as 4GB.  [default: 60% of what is free]",
    ),
    "jobs": click.option("--jobs", type=int, metavar="N", help="Cores to use.  [default: all]"),
    "seed": click.option("--seed", type=int, metavar="N", help="Of the simulation.  [default: 1]"),
    "precision": click.option(
        "--precision",
        type=_share,
        metavar="X",
        help="Relative 95% half-width of simulated means.  [default: 0.01]",
    ),
    "replications": click.option(
        "--replications", type=int, metavar="N", help="Number of simulated runs."
    ),
    "run_length": click.option("--run-length", metavar="TIME", help="Of each long run."),
    "warmup": click.option("--warmup", metavar="TIME", help="Discarded before each long run."),
    "scheduler": click.option("--scheduler", metavar="ADDRESS", help="Of a trusted Dask cluster."),
}
unit = click.option(
    "--unit",
    type=choice("s", "min", "h", "shift"),
    help="For tables and plots.  [default: whichever reads best]",
)
_CHANGES = click.option(
    "--set",
    "sets",
    multiple=True,
    metavar="PATH=VALUE",
    help="Change the spec, such as buffers.0=12. Repeatable.",
)
_PRODUCT = once(
    "--product",
    metavar="NAME",
    help="As if the plant made only this, with no orders or changeovers.",
)
_START = click.option(
    "--from",
    "start",
    metavar="DATE",
    help="Start of the calendar, such as '2027-03-01 06:00' or now.",
)


def order(default: int) -> Decorator:
    return click.option(
        "--order", type=int, default=default, metavar="N", show_default=True, help="Highest moment."
    )


@dataclass(frozen=True)
class SharedFlags:
    """The shared flags of one call."""

    settings: "Settings"
    sets: tuple[str, ...]
    form: str
    plot: Path | None
    start: str | None
    trace: Path | None
    product: str | None

    @property
    def changes(self) -> dict[str, Any]:
        from mrmline.spec.paths import changes_from, start_change

        return changes_from(self.sets) | ({} if self.start is None else start_change(self.start))

    def load(self, path: str) -> "Spec":
        from mrmline.analysis.display import require_time_unit

        spec = mrmline.load(path, self.changes, self.product)
        require_time_unit(spec.time_unit)
        if self.trace:
            prepare({"trace": self.trace}, spec.source.inputs)
        return spec

    def write_trace(self, spec: "Spec", until: float | None, long_run: bool = False) -> None:
        if self.trace:
            from mrmline.analysis.questions.output import trace
            from mrmline.report.file_kinds import TRACE
            from mrmline.runtime import overwriting

            rows = trace(spec, until, self.settings, long_run)
            overwriting.write_pieces(self.trace, TRACE, map(csv_line, rows))
            tell(f"Wrote {self.trace}.")

    def finish(
        self,
        answer: "Answer[Any]",
        picture: "Callable[[], Answer[Any]] | None" = None,
        blocks: "list[Block] | None" = None,
    ) -> None:
        """`picture` gives the denser answer that a plot needs."""
        try:
            emit(answer, self.form, blocks)
        except BrokenPipeError:
            self._draw(answer, picture)  # the reader of the table left; the file is still wanted
            raise
        self._draw(answer, picture)
        simulation = answer.simulation
        if self.settings.get("precision") and simulation and not simulation.precision_met:
            sys.exit(3)

    def _draw(self, answer: "Answer[Any]", picture: "Callable[[], Answer[Any]] | None") -> None:
        if self.plot:
            save_plot(picture() if picture else answer, self.plot)


def prepare(outputs: Mapping[str, Path | None], inputs: Sequence[str | Path] = ()) -> None:
    """Refuse before any long work what may not be written.

    `outputs` has the file of each flag that writes one.
    """
    from mrmline.runtime import overwriting

    targets = {flag: path for flag, path in outputs.items() if path}
    for (one, path), (other, second) in itertools.combinations(targets.items(), 2):
        if overwriting.is_same_file(path, second):
            raise InputError(f"--{one} and --{other} both name {path}; give each its own file")
    for flag, path in targets.items():
        if flag == "plot":
            from mrmline.report.formats import check_plot_path

            check_plot_path(path)
        elif flag == "write":
            from mrmline.spec.saving import SPEC_FILE

            overwriting.check(path, SPEC_FILE, inputs)
        elif flag in ("trace", "junit", "report"):
            from mrmline.report.file_kinds import JUNIT, REPORT, TRACE

            kinds = {"trace": TRACE, "junit": JUNIT, "report": REPORT}
            overwriting.check(path, kinds[flag], inputs)


@contextmanager
def saving_without(left_out: Sequence[str], path: Path, subject: str) -> Iterator[None]:
    """Say how the writing of a spec went, which leaves out these paths of `--set`."""
    remedy = "--keep-set writes that too"
    try:
        yield
    except InputError as error:
        hint = f"\n{subject} may need what --set changed; {remedy}" if left_out else ""
        raise InputError(f"{path} was not written: {error}{hint}") from None
    without = f", without the change to {', '.join(left_out)} ({remedy})" if left_out else ""
    tell(f"Wrote {path}{without}.")


def reword(command: click.Command, name: str, text: str) -> None:
    """Give a shared flag the help that it needs on this command."""
    [flag] = (one for one in command.params if one.name == name and isinstance(one, click.Option))
    flag.help = text


def shared(function: Callable[..., None]) -> Callable[..., None]:
    """Add the shared flags, and pass them to the command as its first argument."""

    @functools.wraps(function)
    def command(
        sets: tuple[str, ...], form: str, plot: Path | None, start: str | None, **arguments: Any
    ) -> None:
        from mrmline.analysis.display import shown_in
        from mrmline.analysis.results import SearchInterrupted

        if start is not None:
            # The spec's own dates may lie before the new start, which is no fault if unused.
            sets += tuple(f"{key}=null" for key in ("horizon", "due") if arguments.get(key))
        given = {key: value for key in _SETTINGS if (value := arguments.pop(key)) is not None}
        outputs = {key: arguments.get(key) for key in ("trace", "write", "junit", "out", "report")}
        prepare({"plot": plot, **outputs})
        draws = plot or outputs["report"] or function.__name__ == "report"
        if form != "table" and not draws:
            reason = f"on {form.upper()}, which is in the spec's time_unit; leave it out"
            refuse_given(reason, "unit")
        trace, product = arguments.pop("trace", None), arguments.pop("product")
        request = SharedFlags(cast("Settings", given), sets, form, plot, start, trace, product)
        with shown_in(arguments.pop("unit"), rounds_times=form == "table"):
            try:
                function(request, **arguments)
            except SearchInterrupted as interruption:
                emit(interruption.answer, form)
                raise

    return together(_CHANGES, _START, _PRODUCT, presentation, unit, *_SETTINGS.values())(command)
