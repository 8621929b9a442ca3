"""Verifying specs against their `checks` and their recorded baselines."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

from mrmline.analysis import measures
from mrmline.analysis.measures import Measure, Question
from mrmline.analysis.results import Answer, Method, half_width, optional
from mrmline.analysis.settings import Numbers, Settings, applied
from mrmline.design import baselines
from mrmline.design.baselines import Baseline, Entry
from mrmline.errors import InputError, MrmlineError, UndefinedError
from mrmline.line.plant import Line
from mrmline.runtime import feedback, files
from mrmline.spec import values
from mrmline.spec.document import Spec, is_spec_file, load
from mrmline.spec.faults import Faults
from mrmline.spec.schema import CheckSection

# A 95% interval misses one time in twenty; half as wide again, three times in a thousand.
ALLOWED_HALF_WIDTHS = 1.5
_Flags = dict[str, Numbers | None]


@dataclass(frozen=True)
class CheckRow:
    """A spec that cannot be checked gives a row with an `error` and its `exit_status`."""

    spec: str
    measure: str | None
    value: float | None
    passed: bool
    expected: str | None = None
    conditions: dict[str, float] = field(default_factory=dict)
    line: int | None = None
    method: Method | None = None
    baseline: float | None = optional()
    change: float | None = optional()
    error: str | None = optional()
    exit_status: int | None = optional()


@dataclass(frozen=True)
class _Test:
    measure: Measure
    question: Question
    expected: str
    low: float = -math.inf
    high: float = math.inf
    line: int | None = None
    baseline: float | None = None


def check(
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = "line.yaml",
    *,
    update: bool = False,
    changes: Mapping[str, Any] | None = None,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Answer[CheckRow]:
    """Check spec files, and those in folders. `update` records baselines in place of comparing."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if update and changes:
        raise InputError("--update records the spec as it is saved; leave out --set")
    flags: _Flags = {"horizon": horizon, "lot": lot, "due": due, "within": within}
    found = list(dict.fromkeys(spec for path in given for spec in _spec_files(Path(path))))
    rows: list[CheckRow] = []
    notes: list[str] = []
    with applied(settings), feedback.task("Checking") as report:
        for done, path in enumerate(found, 1):
            try:
                own = _Checker(path, load(path, changes), flags, settings, notes).rows(update)
            except MrmlineError as error:
                own = [
                    CheckRow(
                        str(path),
                        None,
                        None,
                        False,
                        error=str(error),
                        exit_status=error.exit_status,
                    )
                ]
            rows += own
            notes += [f"{path} has no checks and no baseline."] * (not own)
            report(done / len(found))
    if not rows:
        where = ", ".join(map(str, given))
        raise InputError(
            f"nothing to check in {where}: "
            + ("add `checks`, or record a baseline with --update" if found else "no spec there")
        )
    method = measures.weakest([row.method for row in rows if row.method])
    return Answer(
        command="check",
        name=", ".join(map(str, given)),
        time_unit=None,
        method=method,
        results=rows,
        notes=notes,
    )


def _spec_files(path: Path) -> Iterator[Path]:
    if path.name.endswith(".baseline.json"):
        stem = path.name.removesuffix(".baseline.json")
        yield next(
            (own for end in (".yaml", ".yml") if (own := path.with_name(stem + end)).exists()),
            path.with_name(f"{stem}.yaml"),
        )
    elif not path.is_dir():
        yield path
    for folder, inner, names in os.walk(path):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        candidates = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (
            own
            for own in candidates
            if own.suffix.lower() in (".yaml", ".yml")
            and (baselines.path_beside(own).exists() or is_spec_file(own))
        )


class _Checker:
    def __init__(
        self, path: Path, spec: Spec, flags: _Flags, settings: Settings, notes: list[str]
    ) -> None:
        self.path, self.spec, self.settings, self.notes = path, spec, settings, notes
        self.question = Question.parsed(spec, **flags)
        self.baseline_path = baselines.path_beside(path)

    def rows(self, update: bool) -> list[CheckRow]:
        tests = self._written()
        if update:
            return self._update(tests)
        if self.baseline_path.exists():
            baseline = baselines.read(self.baseline_path)
            tests += [self._recorded(entry, baseline.tolerance) for entry in baseline.entries]
        return self._run(tests)

    def _test(self, name: str, question: Question, expected: str) -> _Test:
        (measure,) = measures.prepare(self.spec, [name], question)
        return _Test(
            measure,
            Question(**{key: question.need(self.spec, key, name) for key in measure.needs}),
            expected,
        )

    def _written(self) -> list[_Test]:
        faults, tests = Faults(), []
        for index, section in enumerate(self.spec.document.checks or []):
            with faults.at("checks", index):
                tests.append(
                    replace(
                        self._from_section(section),
                        line=self.spec.source.line_of(("checks", index)),
                    )
                )
        if faults:
            raise self.spec.source.error(faults)
        return tests

    def _from_section(self, section: CheckSection) -> _Test:
        least, most, equals, tolerance = (
            None if text is None else values.time(text, self.spec.time_unit)
            for text in (section.min, section.max, section.equals, section.tolerance)
        )
        if (equals is None) == (least is None and most is None) or (
            tolerance is not None and (equals is None or tolerance < 0)
        ):
            raise InputError(
                "a check has min, max or both, or else equals with a tolerance of at least 0"
            )
        if equals is not None:
            tolerance = (
                baselines.DEFAULT_TOLERANCE * abs(equals) if tolerance is None else tolerance
            )
            least, most, expected = (
                equals - tolerance,
                equals + tolerance,
                f"= {equals:.10g} ± {tolerance:.3g}",
            )
        else:
            expected = " and ".join(
                f"{sign} {bound:.10g}"
                for sign, bound in (("≥", least), ("≤", most))
                if bound is not None
            )
        question = Question(section.horizon, section.lot, section.due, section.within).over(
            self.question
        )
        test = self._test(section.measure, question, expected)
        return replace(
            test, low=-math.inf if least is None else least, high=math.inf if most is None else most
        )

    def _recorded(self, entry: Entry, tolerance: float) -> _Test:
        test, room = (
            self._test(entry.measure, entry.question, "baseline"),
            max(tolerance, 1e-8) * abs(entry.value) + 1e-12,
        )
        return replace(test, low=entry.value - room, high=entry.value + room, baseline=entry.value)

    def _update(self, tests: list[_Test]) -> list[CheckRow]:
        if str(self.path) == "-":
            raise InputError("--update needs a file to keep the baseline beside")
        files.check_writable(self.baseline_path)
        tolerance = baselines.DEFAULT_TOLERANCE
        try:
            tolerance = baselines.read(self.baseline_path).tolerance
        except InputError as error:
            if isinstance(error, baselines.NewerBaselineError):
                raise
        main = []
        for name in self._main_measures():
            with suppress(InputError):
                main.append(self._test(name, self.question, "recorded"))
        asked = {(test.measure, test.question) for test in tests}
        rows = self._run(
            tests + [test for test in main if (test.measure, test.question) not in asked]
        )
        entries = {
            (r.measure, str(r.conditions)): Entry(
                r.measure or "", Question(**r.conditions), r.value
            )
            for r in rows
            if r.value is not None
        }
        # A main measure that this line lacks, such as a long run, is no fault; having none is.
        rows = [row for row in rows if not (row.error and row.expected == "recorded" and entries)]
        if not any(row.error for row in rows):
            baselines.write(self.baseline_path, Baseline(list(entries.values()), tolerance))
            self.notes.append(f"Recorded {len(entries)} measures in {self.baseline_path}.")
        return rows

    def _main_measures(self) -> list[str]:
        line = self.spec.plant
        found = [
            "throughput",
            "variance_rate",
            *["wip"] * isinstance(line, Line),
            "inventory",
            "backlog",
            "cost",
        ]
        if isinstance(line, Line) and line.arrivals:
            found = [
                "max_utilization",
                "lead_time.mean",
                "shop_time.mean",
                "lead_time.q95",
                "lead_time.within",
            ]
        return [
            *found,
            "output.mean",
            "output.variance",
            "completion.mean",
            "completion.variance",
            "completion.q95",
            "on_time",
        ]

    def _run(self, tests: list[_Test]) -> list[CheckRow]:
        """Tests that can share an analysis do."""
        groups: list[tuple[Question, list[_Test]]] = []
        for test in sorted(tests, key=lambda test: -len(test.measure.needs)):
            for question, members in groups:
                if (
                    members[0].measure.family == test.measure.family
                    and test.question.over(question) == question
                ):
                    members.append(test)
                    break
            else:
                groups.append((test.question, [test]))
        rows: dict[_Test, CheckRow] = {}
        for question, members in groups:
            rows |= self._group(question, members)
        return [rows[test] for test in tests]

    def _group(self, question: Question, tests: list[_Test]) -> dict[_Test, CheckRow]:
        try:
            found = measures.evaluate(
                self.spec, [test.measure for test in tests], question, self.settings
            )
        except MrmlineError as error:
            if len(tests) > 1 and isinstance(error, UndefinedError):
                return {test: self._group(question, [test])[test] for test in tests}
            return {
                test: replace(
                    self._row(test, None), error=str(error), exit_status=error.exit_status
                )
                for test in tests
            }
        self.notes += [
            f"{self.path}: {note}" for note in found.notes if not note.startswith("Simulated")
        ]
        return {
            test: replace(self._row(test, found.values[test.measure.name]), method=found.method)
            for test in tests
        }

    def _row(self, test: _Test, value: float | None) -> CheckRow:
        passed, change = False, None
        if value is not None:
            room = ALLOWED_HALF_WIDTHS * math.hypot(
                half_width(value), half_width(test.baseline)
            ) + 1e-12 * abs(value)
            passed = math.isfinite(room) and test.low - room <= value <= test.high + room
            change = None if test.baseline is None else value - test.baseline
        conditions = {key: own for key, own in vars(test.question).items() if own is not None}
        return CheckRow(
            str(self.path),
            test.measure.name,
            value,
            passed,
            test.expected,
            conditions,
            test.line,
            None,
            test.baseline,
            change,
        )
