"""The results of `check`: as a page, as JUnit XML and as GitHub's annotations."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from mrmline.analysis.results import Answer
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets
from mrmline.report.pages.shared import grouped
from mrmline.runtime.text import MISSING, number, printable, signed

if TYPE_CHECKING:
    from mrmline.design.check import CheckRow

# Enough to show a miss as small as the solvers can tell.
_FINE_DIGITS = 8
_USUAL_DIGITS = 7

# The most errors that GitHub shows for one step.
_ANNOTATIONS_SHOWN = 10


def by_spec(answer: Answer["CheckRow"]) -> dict[str, list["CheckRow"]]:
    return grouped(answer.results, lambda row: row.spec)


def subject(row: "CheckRow") -> str:
    conditions = ", ".join(f"{key} {number(value)}" for key, value in row.conditions.items())
    return (row.measure or "spec") + (f" ({conditions})" if conditions else "")


def expectation(row: "CheckRow", digits: int = _FINE_DIGITS) -> str:
    if row.origin != "checks":
        return {"baseline": "baseline", "update": "recorded", None: MISSING}[row.origin]
    if row.equals is not None:
        return f"{number(row.equals, digits)} ± {number(row.tolerance, 2)}"
    bounds = {"≥": row.min, "≤": row.max}
    return " and ".join(
        f"{sign} {number(bound, digits)}" for sign, bound in bounds.items() if bound is not None
    )


def failure(row: "CheckRow") -> str:
    if row.error:
        return row.error
    value = number(row.value, _FINE_DIGITS)
    if row.undecided:
        return (
            f"{subject(row)} is undecided: {value} is too close to call against {_open_bound(row)}"
        )
    if row.baseline is None or row.change is None:
        return f"{subject(row)} is {value}, expected {expectation(row)}"
    share = f" ({signed(100 * row.change / abs(row.baseline), 3)}%)" if row.baseline else ""
    old = number(row.baseline, _FINE_DIGITS)
    return f"{subject(row)} moved: old {old}, new {value}, change {signed(row.change, 4)}{share}"


def _open_bound(row: "CheckRow") -> str:
    """What an undecided value was held to, and how to get a verdict."""
    if row.baseline is not None:
        return f"the baseline's {number(row.baseline)}; simulate as much as when it was recorded"
    edit = "move the bound" if row.equals is None else "widen the `tolerance`"
    return f"{expectation(row)}; {edit}, or give a smaller --precision"


def _verdict(row: "CheckRow") -> str:
    if row.undecided:
        return "UNDECIDED"
    return "ok" if row.passed else "ERROR" if row.error else "FAILED"


def _table(spec: str, rows: Sequence["CheckRow"]) -> PageTable:
    cells = [
        [
            subject(row),
            _verdict(row),
            expectation(row, _USUAL_DIGITS),
            number(row.value, _USUAL_DIGITS),
        ]
        for row in rows
    ]
    return PageTable(["measure", "result", "expected", "value"], cells, spec, 2)


def _spec_line(spec: str, rows: Sequence["CheckRow"]) -> str:
    """Such as `FAILED  line.yaml: 1 of 3 checks`."""
    failed = [row for row in rows if not row.passed]
    verdict = min(map(_verdict, failed), default="ok")
    noun = "measure" if all(row.origin == "update" for row in rows) else "check"
    count = f"{len(rows)} {noun}{'s' if len(rows) > 1 else ''}" + (
        " recorded" if noun == "measure" else ""
    )
    if any(row.measure is None for row in rows):
        count = "not read"
    elif failed:
        count = f"{len(failed)} of {count}"
    return f"{verdict:<6}  {spec}: {count}"


def check_page(answer: Answer["CheckRow"], verbose: bool = False) -> Iterator[Block]:
    """A line for each spec, and each failure. `verbose` gives a table of every check instead."""
    specs = by_spec(answer)
    if verbose:
        yield from (_table(spec, rows) for spec, rows in specs.items())
    else:
        yield Paragraph("\n".join(_spec_line(*entry) for entry in specs.items()), "verbatim")
    failed = [row for row in answer.results if not row.passed]
    if missed := [f"{row.spec}: {failure(row)}" for row in failed if not row.error]:
        yield bullets(missed)
    if any(row.change is not None and not row.undecided for row in failed):
        yield Paragraph("If the change is meant, record it with --update.", "quiet")
    undecided = sum(row.undecided for row in failed)
    tally = f"{len(answer.results) - len(failed)} passed, {len(failed) - undecided} failed"
    tally += f", {undecided} undecided" if undecided else ""
    yield Paragraph(tally, "bad" if failed else "good")


def junit(answer: Answer["CheckRow"]) -> bytes:
    """A suite for each spec, and a case for each check."""
    root = Element("testsuites", {"name": "mrmline", **_counts(answer.results)})
    for spec, rows in by_spec(answer).items():
        suite = SubElement(root, "testsuite", {"name": printable(spec), **_counts(rows)})
        for row in rows:
            name = f"{subject(row)}: {expectation(row)}" if row.origin else subject(row)
            case = SubElement(suite, "testcase", classname=printable(spec), name=printable(name))
            if not row.passed:
                message = printable(failure(row))
                SubElement(
                    case, "error" if row.error else "failure", message=message
                ).text = message
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _counts(rows: Sequence["CheckRow"]) -> dict[str, str]:
    errors = sum(bool(row.error) for row in rows)
    failures = sum(not row.passed for row in rows) - errors
    return {"tests": str(len(rows)), "failures": str(failures), "errors": str(errors)}


def annotations(answer: Answer["CheckRow"]) -> list[str]:
    """Workflow commands that mark each failed check in its file, the gravest first.

    GitHub shows only the first few of a step. So what is broken comes before what missed its
    target, and each spec gets one annotation before any gets a second.
    """
    ranks: dict[str, tuple[bool, int]] = {}
    for rows in by_spec(answer).values():
        failed = sorted((row for row in rows if not row.passed), key=lambda row: not row.error)
        commands = {_annotation(row): row for row in failed}
        for turn, (command, row) in enumerate(commands.items()):
            ranks[command] = (not row.error or turn > 0, turn)
    ordered = sorted(ranks, key=ranks.__getitem__)
    if (hidden := len(ordered) - _ANNOTATIONS_SHOWN) > 0:
        # Warnings have an allowance of their own.
        more = f"{hidden} more failure{'s' if hidden > 1 else ''} can be seen only in the log"
        ordered.append(f"::warning title=mrmline check::{more}")
    return ordered


def _annotation(row: "CheckRow") -> str:
    file = _escaped(Path(row.spec).as_posix(), also=":,")
    return f"::error file={file},line={row.line or 1},title=mrmline check::{_escaped(failure(row))}"


def _escaped(text: str, also: str = "") -> str:
    reserved = "%\n" + also
    return "".join(f"%{ord(sign):02X}" if sign in reserved else sign for sign in printable(text))
