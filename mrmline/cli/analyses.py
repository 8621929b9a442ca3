"""Commands that answer a question about one line, or about its book of orders."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mrmline
from mrmline.cli import options
from mrmline.cli.options import SharedFlags, shared, spec_argument
from mrmline.cli.output import tell
from mrmline.errors import InputError

# Enough for the chart in text, which interpolates between them.
_SKETCH_POINTS = 24
_by_start = click.option("--by-start", is_flag=True, help="A row for each start state.")

if TYPE_CHECKING:
    from mrmline.spec.sequence_files import SequenceFile

_confidence = click.option(
    "--confidence",
    default="95%",
    metavar="LEVEL",
    show_default=True,
    help="The chance with which a promised date holds.",
)


@click.command(short_help="Show the line as mrmline understands it.")
@spec_argument
@shared
def describe(request: SharedFlags, spec_path: str) -> None:
    """Show the line as mrmline understands it: stations, laws, conventions and model size.

    \b
    Example:
      mrmline describe line.yaml --set buffers.0=12
    """
    request.finish(mrmline.describe(request.load(spec_path), **request.settings))


@click.command(short_help="How much will be made by a horizon?")
@spec_argument
@options.horizon
@options.order(3)
@options.listed("--target", "LIST", "Add the chance of making at least each of these amounts.")
@options.listed("--quantile", "LIST", "Levels, such as 0.1 for a bad shift in ten.")
@click.option("--distribution", is_flag=True, help="Add the chance of each amount or bin.")
@_by_start
@click.option("--by-end", is_flag=True, help="A row for each end state, with its chance.")
@options.trace
@shared
def moments(request: SharedFlags, spec_path: str, **arguments: Any) -> None:
    """How much will be made by a horizon, and how much will that vary?

    `output` and `moments` are two names for this command.

    \b
    Examples:
      mrmline moments line.yaml --horizon 480 --target 400
      mrmline moments --horizon '1 shift' --quantile 0.1 --target 250 --target 300
      mrmline moments --horizon 100..1000:100 --plot output.png
    """
    spec = request.load(spec_path)
    outline = request.form == "table" or bool(request.plot)
    answer = mrmline.moments(spec, **arguments, outline=outline, **request.settings)

    def picture() -> Any:
        from mrmline.analysis.questions.overview import with_output_curve

        return with_output_curve(spec, answer, request.settings)

    request.write_trace(spec, max(row.horizon for row in answer.results))
    request.finish(answer, picture)


@click.command(short_help="When will a lot be done?")
@spec_argument
@options.lot
@options.due
@options.order(3)
@options.quantile
@click.option(
    "--bounds",
    type=int,
    default=20,
    metavar="N",
    show_default=True,
    help="Moments behind the bounds; 0 for none.",
)
@click.option(
    "--overshoot", is_flag=True, help="Split the moments by how far the last batch passes the lot."
)
@_by_start
@options.trace
@shared
def completion(request: SharedFlags, spec_path: str, **arguments: Any) -> None:
    """When will a lot be done, and which due date can be promised?

    \b
    Examples:
      mrmline completion line.yaml --lot 2000
      mrmline completion --lot 2000 --due 2400,2500 --plot due.png
      mrmline completion --lot 100..1000:100 --format csv
    """
    from mrmline.analysis.questions.completion import CURVE_POINTS

    if arguments["by_start"]:
        options.refuse_given(
            "with --by-start, which gives moments only", "due", "quantile", "bounds", "overshoot"
        )
    simulated = "on a simulated answer, whose chances have half-widths; leave it out"
    if arguments["bounds"] and request.settings.get("method") == "simulation":
        options.refuse_given(simulated, "bounds")
    spec = request.load(spec_path)
    sketch_points = _SKETCH_POINTS if request.form == "table" else 0
    curve = CURVE_POINTS if request.plot else sketch_points
    answer = mrmline.completion(
        spec, **arguments, curve=curve, curve_bounds=bool(request.plot), **request.settings
    )
    if arguments["bounds"] and answer.method == "simulation":
        options.refuse_given(simulated, "bounds")
    latest = max(max([row.mean, *row.quantiles.values()]) for row in answer.results)
    request.write_trace(spec, latest)
    request.finish(answer)


@click.command(short_help="Throughput, time shares and the bottleneck.")
@spec_argument
@options.trace
@click.option("--horizon", metavar="TIME", help="Length of the run that --trace writes.")
@shared
def steady(request: SharedFlags, spec_path: str, horizon: str | None) -> None:
    """The long run: throughput, its variability, time shares, buffer levels and the bottleneck.

    \b
    Examples:
      mrmline steady line.yaml --plot shares.png
      mrmline steady --method simulation --precision 0.001
    """
    from mrmline.analysis.settings import single, times

    if horizon and not request.trace:
        raise InputError(
            "--horizon has no effect on the long run; it is the length of --trace FILE. "
            "For the output by a horizon, use `mrmline output`"
        )
    spec = request.load(spec_path)
    length = horizon or request.settings.get("run_length")
    until = single("horizon", times(spec, "horizon", length, []))
    answer = mrmline.steady(spec, **request.settings)
    request.write_trace(spec, until, long_run=True)
    request.finish(answer)


@click.command(short_help="How long does an order take?")
@spec_argument
@options.within
@options.order(2)
@options.quantile
@shared
def leadtime(request: SharedFlags, spec_path: str, **arguments: Any) -> None:
    """How long does an order take? For `flow: parts` with `arrivals`, under any release policy.

    \b
    Examples:
      mrmline leadtime line.yaml --within 30,60
      mrmline leadtime --set release.policy=conwip --set release.limit=8
    """
    spec = request.load(spec_path)
    answer = mrmline.leadtime(spec, **arguments, **request.settings)

    def picture() -> Any:
        from mrmline.analysis.questions.overview import leadtime_curve

        return leadtime_curve(spec, answer, request.settings)

    request.finish(answer, picture)


@click.command(short_help="Closed forms for a small memoryless model.")
@spec_argument
@click.option(
    "--transient",
    is_flag=True,
    help="Add the first two moments as functions of the horizon t and the lot x.",
)
@click.option("--latex", is_flag=True, help="Print LaTeX in place of text.")
@options.horizon
@options.lot
@shared
def formula(request: SharedFlags, spec_path: str, latex: bool, **arguments: Any) -> None:
    """Closed forms of throughput, variance rate and dispersion, for a small memoryless model.

    \b
    Examples:
      mrmline formula line.yaml --latex
      mrmline formula --transient --horizon 10
    """
    from mrmline.analysis.method import exact_only
    from mrmline.analysis.settings import applied, refuse_simulating
    from mrmline.report.pages.steady import formula_page

    options.refuse_given("on formulas, which are in the spec's own time unit", "unit")
    refuse_simulating(request.settings, "formula")
    with applied(exact_only(request.settings, "formula")):
        answer = mrmline.formula(request.load(spec_path), **arguments)
    request.finish(answer, blocks=list(formula_page(answer, latex)))


_output = copy.copy(moments)
_output.name = "output"
moments.short_help = "Another name for output."


@click.command(short_help="Which orders are at risk, and what can be promised?")
@spec_argument
@_confidence
@options.listed("--quantile", "LIST", "Add the dates that hold with these chances.")
@click.option("--moments", is_flag=True, help="Add each order's mean, sd, tardiness and parts.")
@options.trace
@shared
def orders(
    request: SharedFlags, spec_path: str, confidence: str, quantile: str | None, moments: bool
) -> None:
    """Which orders are at risk, and which date can be promised for each?

    \b
    Examples:
      mrmline orders line.yaml
      mrmline orders --confidence 90% --plot week.png
      mrmline orders --set 'calendar.overtime=["2027-03-06 06:00-12:00"]'
    """
    from mrmline.analysis.questions.orders import ALL_PRODUCTS, first_makespan
    from mrmline.analysis.settings import QUANTILES
    from mrmline.report.formats import as_blocks
    from mrmline.report.pages.orders import moments_table, quantile_table

    options.refuse_given(ALL_PRODUCTS, "product")
    if request.form != "table":
        options.refuse_given(f"on {request.form.upper()}, which always has them", "moments")
    spec = request.load(spec_path)
    answer = mrmline.orders(
        spec, confidence=confidence, quantile=quantile or QUANTILES, **request.settings
    )
    if request.trace:
        request.write_trace(spec, first_makespan(spec, request.settings))
    if request.form != "table":
        return request.finish(answer)
    *page, method = as_blocks(answer)
    page += [quantile_table(answer)] if quantile else []
    page += [moments_table(answer)] if moments else []
    return request.finish(answer, blocks=[*page, method])


@click.command(short_help="In which sequence should the orders run?")
@spec_argument
@options.once(
    "--minimize",
    metavar="GOAL",
    help="late_orders, tardiness or makespan.  [default: late_orders, if anything is due]",
)
@click.option(
    "--effort",
    type=float,
    metavar="SECONDS",
    help="Core seconds to search for, roughly.  [default: more for a longer book]",
)
@_confidence
@click.option(
    "--write",
    "target",
    type=options.FILE,
    metavar="FILE",
    help="Save the sequence as a spec (.yaml) or a table (.csv, .xlsx).",
)
@click.option("--keep-set", is_flag=True, help="Write the changes of --set and --from too.")
@shared
def sequence(
    request: SharedFlags, spec_path: str, target: Path | None, keep_set: bool, **arguments: Any
) -> None:
    """Find the sequence with the fewest late orders. Ctrl-C prints the best so far.

    \b
    Examples:
      mrmline sequence line.yaml
      mrmline sequence --write new_orders.csv --plot sequences.png
      mrmline sequence --minimize makespan
    """
    from mrmline.design.sequencing.sequence import WHOLE_BOOK
    from mrmline.spec.sequence_files import SequenceFile

    options.refuse_given(WHOLE_BOOK, "product")
    spec = request.load(spec_path)
    file = SequenceFile(spec, request.changes, target) if target else None
    if file:
        file.check()
    if not (file and not file.is_table and request.changes):
        reason = "unless --write names a spec, and there is a --set or --from"
        options.refuse_given(reason, "keep_set")
    answer = mrmline.sequence(spec, **arguments, **request.settings)
    try:
        request.finish(answer)
    finally:
        if file:
            _write_sequence(file, answer.results[0].sequence, keep_set)


def _write_sequence(file: "SequenceFile", names: list[str], keep_set: bool) -> None:
    from mrmline.spec.sequence_files import is_of_orders

    kept = {path: new for path, new in file.changes.items() if keep_set or is_of_orders(path)}
    left_out = [] if file.is_table else [path for path in file.changes if path not in kept]
    with options.saving_without(left_out, file.path, "the orders"):
        start = file.write(names, kept)
    if start:
        tell(
            "The figures assume that the machines start set as for the listed sequence, which a "
            f"table cannot say. Add this under `start` in the spec:\n  {start}"
        )


@click.command(short_help="Can we take this order, and for which date?")
@spec_argument
@options.once("--quantity", required=True, metavar="N", help="The good output that is ordered.")
@options.once("--due", metavar="WHEN", help="The date or working time for which it is wanted.")
@options.once("--release", metavar="WHEN", help="Its earliest start.")
@_confidence
@shared
def quote(request: SharedFlags, spec_path: str, **arguments: Any) -> None:
    """Which date can be promised for a new order, and what would an earlier one cost?

    \b
    Examples:
      mrmline quote line.yaml --product A --quantity 400
      mrmline quote --product A --quantity 400 --due 2027-03-05 --release 2027-03-03
    """
    spec = replace(request, product=None).load(spec_path)
    if request.product is not None:
        arguments["product"] = request.product
    request.finish(mrmline.quote(spec, **arguments, **request.settings))


options.reword(quote, "product", "What is ordered. Not needed where there is only one product.")

COMMANDS = (
    describe,
    _output,
    moments,
    completion,
    steady,
    leadtime,
    formula,
    orders,
    sequence,
    quote,
)
