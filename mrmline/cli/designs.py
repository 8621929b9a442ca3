"""Commands that compare designs, or check them against requirements."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mrmline
from mrmline.cli import options
from mrmline.cli.options import FILE, SharedFlags, choice, shared, spec_argument
from mrmline.cli.output import tell, tell_error
from mrmline.errors import InputError, ModelError

if TYPE_CHECKING:
    from mrmline.analysis.results import Answer
    from mrmline.spec.document import Spec

_REPORT = click.option(
    "--report", type=FILE, metavar="FILE", help="Write the decision as an HTML page for a manager."
)


@click.command(short_help="What is a change worth? Scenarios side by side.")
@click.argument("spec_paths", metavar="[BASE] [OTHER]...", nargs=-1)
@click.option(
    "--try",
    "tries",
    multiple=True,
    metavar="'PATH=VALUE; ...'",
    help="A scenario: BASE with these changes, of which name=TEXT names it. Repeatable.",
)
@click.option(
    "--measure",
    multiple=True,
    metavar="LIST",
    help="What to report.  [default: throughput, or with money profit; with orders, late_orders, "
    "tardiness and makespan]",
)
@_REPORT
@options.question
@shared
def compare(
    request: SharedFlags,
    spec_paths: tuple[str, ...],
    tries: tuple[str, ...],
    report: Path | None,
    **arguments: Any,
) -> None:
    """Put scenarios beside BASE, and say which differences are real. --set changes every spec.

    \b
    Examples:
      mrmline compare today.yaml planned.yaml --measure throughput,wip
      mrmline compare line.yaml --try crews.mechanics=2 --try 'buffers.0=20; buffers.1=5'
    """
    base, *others = map(request.load, spec_paths or ["line.yaml"])
    answer = mrmline.compare(base, *others, *tries, **arguments, **request.settings)
    try:
        _write_report(request, base, answer, report)
    finally:
        request.finish(answer)


def _write_report(
    request: SharedFlags, spec: "Spec", answer: "Answer[Any]", path: Path | None
) -> None:
    if path:
        mrmline.decision_report(spec, answer, path, **request.settings)
        tell(f"Wrote {path}.")


@click.command(short_help="What should we change first?")
@spec_argument
@options.once(
    "--of",
    metavar="MEASURE",
    help="The measure.  [default: throughput; with orders, late_orders, tardiness or makespan]",
)
@options.question
@shared
def improve(request: SharedFlags, spec_path: str, **arguments: Any) -> None:
    """What should we change first? Ranks the usual improvements by their gain.

    Tried one at a time: repair times, times between failures, speeds, scrap, rework, maintenance,
    changeovers, shifts, crews, spares, buffers, pallets, and one more machine at each station.

    \b
    Examples:
      mrmline improve line.yaml
      mrmline improve --of on_time --lot 2000 --due 2500
    """
    request.finish(mrmline.improve(request.load(spec_path), **arguments, **request.settings))


@click.command(short_help="How does a measure respond to each number?")
@spec_argument
@options.once(
    "--of", default=["throughput"], metavar="MEASURE", show_default=True, help="The measure."
)
@click.option(
    "--wrt",
    multiple=True,
    metavar="PATH",
    help="A number of the spec, or buffers, crews, mttf, mttr, rates, scrap, rework, "
    "pallets or changeovers. Repeatable.  [default: all of those]",
)
@click.option(
    "--estimator",
    type=choice("auto", "exact", "difference", "ipa", "spa0", "spa1", "spa2"),
    default="auto",
    help="The last four take two-machine fluid lines.",
)
@options.question
@shared
def sensitivity(request: SharedFlags, spec_path: str, **arguments: Any) -> None:
    """Rank a measure's derivatives in buffers, failures, speeds, crews, scrap and pallets.

    \b
    Examples:
      mrmline sensitivity line.yaml
      mrmline sensitivity --of on_time --lot 2000 --due 2500 --wrt buffers
    """
    request.finish(mrmline.sensitivity(request.load(spec_path), **arguments, **request.settings))


@click.command(short_help="Measures over a grid of designs.")
@spec_argument
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="PATH=LIST",
    help="Such as buffers.0=5,10 or crews.c=1..4. Repeatable.",
)
@click.option(
    "--measure",
    multiple=True,
    default=["throughput"],
    metavar="LIST",
    help="What to report.  [default: throughput]",
)
@click.option(
    "--out",
    type=FILE,
    metavar="FILE",
    help="Save points as they finish (CSV, or .json); the same command resumes.",
)
@options.question
@shared
def sweep(request: SharedFlags, spec_path: str, vary: tuple[str, ...], **arguments: Any) -> None:
    """Measures over the grid of all --vary lists.

    \b
    Examples:
      mrmline sweep line.yaml --vary buffers.0=2..20:2 --measure throughput,dispersion
      mrmline sweep --vary crews.mechanics=1,2,3 --measure completion.q95 --out crews.csv
    """
    from mrmline.spec.paths import assignments

    lists = assignments(vary, "--vary", "buffers.0=5,10,20")
    answer = mrmline.sweep(request.load(spec_path), lists, **arguments, **request.settings)
    request.finish(answer)
    if all(row["error"] for row in answer.results):
        raise ModelError(f"no point has an answer; the first says: {answer.results[0]['error']}")


@click.command(short_help="Find the best design.")
@spec_argument
@click.option(
    "--vary",
    multiple=True,
    metavar="PATH=LOW..HIGH",
    help="What may change; buffers or crews means each. Repeatable.",
)
@click.option(
    "--add-places",
    metavar="N",
    help="Share out at most N more buffer places; by default for most throughput.",
)
@options.once("--minimize", metavar="MEASURE", help="The goal.")
@options.once("--maximize", metavar="MEASURE", help="The goal.")
@click.option("--require", multiple=True, metavar="'MEASURE>=X'", help="Also <=. Repeatable.")
@click.option(
    "--strategy",
    type=choice("auto", "exhaustive", "search", "rsm"),
    default="auto",
    help="Only exhaustive proves the optimum.",
)
@click.option("--write", type=FILE, metavar="FILE", help="Save the best design as a spec.")
@click.option("--keep-set", is_flag=True, help="For --write: with what --set and --from change.")
@_REPORT
@options.question
@shared
def optimize(
    request: SharedFlags,
    spec_path: str,
    vary: tuple[str, ...],
    write: Path | None,
    keep_set: bool,
    report: Path | None,
    add_places: str | None,
    **arguments: Any,
) -> None:
    """Find the best design within ranges and requirements. Ctrl-C prints the best so far.

    \b
    Examples:
      mrmline optimize line.yaml --add-places 20
      mrmline optimize --vary buffers=1..12 --maximize throughput --require 'total_buffer<=12'
      mrmline optimize --vary crews.mechanics=1..4 --minimize total_crew \\
          --require 'on_time>=0.95' --lot 2000 --due '24 h'
    """
    from mrmline.spec import saving, values
    from mrmline.spec.paths import assignments

    spec = request.load(spec_path)
    if write:
        saving.check_target(spec, write)
    if not (write and request.changes):
        options.refuse_given("unless there is a --write, and a --set or --from", "keep_set")
    ranges = assignments(vary, "--vary", "buffers=1..20")
    try:
        places = None if add_places is None else values.quantity(add_places)
    except InputError as error:
        raise InputError(f"--add-places: {error}") from None
    answer = mrmline.optimize(spec, ranges, add_places=places, **arguments, **request.settings)
    try:
        if write:
            _write_design(spec, answer.results[0].best, write, request.changes, keep_set)
        _write_report(request, spec, answer, report)
    finally:
        request.finish(answer)


def _write_design(
    spec: "Spec", best: dict[str, Any], path: Path, sets: dict[str, Any], keep_set: bool
) -> None:
    from mrmline.spec.saving import save_changed

    left_out = [key for key in sets if key not in best and not keep_set]
    kept = {key: value for key, value in sets.items() if key not in best and keep_set}
    with options.saving_without(left_out, path, "the design"):
        save_changed(spec, kept | best, path)


@click.command(short_help="Verify specs against their checks and baselines.")
@click.argument("paths", type=options.SPEC, nargs=-1)
@click.option(
    "--update", is_flag=True, help="Record each spec's main measures in a baseline beside it."
)
@click.option("--junit", type=FILE, metavar="FILE", help="Write the results as JUnit XML.")
@click.option("--verbose", "-v", is_flag=True, help="List the checks that pass too.")
@options.question
@shared
def check(
    request: SharedFlags,
    paths: tuple[str, ...],
    junit: Path | None,
    verbose: bool,
    **arguments: Any,
) -> None:
    """Verify specs, or folders of them, against their checks and baselines.

    \b
    Examples:
      mrmline check specs
      mrmline check line.yaml --verbose
      mrmline check line.yaml --update
    """
    from mrmline.report.file_kinds import JUNIT
    from mrmline.report.pages import checks
    from mrmline.runtime import overwriting

    options.refuse_given("on checks, which are in the spec's own time unit", "unit")
    arguments |= {"changes": request.changes, "product": request.product}
    answer = mrmline.check(paths or "line.yaml", **arguments, **request.settings)
    if junit:
        overwriting.write(junit, JUNIT, checks.junit(answer))
    request.finish(answer, blocks=list(checks.check_page(answer, verbose)))
    for row in {(row.spec, row.error): row for row in answer.results if row.error}.values():
        tell_error(row.error or "", row.spec)
    if os.environ.get("GITHUB_ACTIONS") == "true":
        for line in checks.annotations(answer):
            print(line, file=sys.stdout if request.form == "table" else sys.stderr, flush=True)
    statuses = [row.exit_status or 1 for row in answer.results if not row.passed]
    sys.exit(2 if 2 in statuses else max(statuses, default=0))


COMMANDS = (compare, improve, sensitivity, sweep, optimize, check)
