"""Commands that answer for a book of orders."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mrmline
from mrmline.cli import options
from mrmline.cli.options import SharedFlags, shared, spec_argument
from mrmline.cli.output import tell

if TYPE_CHECKING:
    from mrmline.spec.sequence_files import SequenceFile

_confidence = click.option(
    "--confidence",
    default="95%",
    metavar="LEVEL",
    show_default=True,
    help="The chance with which a promised date holds.",
)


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

COMMANDS = (orders, sequence, quote)
