"""The commands whose result is files."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from mrmline.analysis import display
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import (
    Numbers,
    Settings,
    refuse_simulating,
    single,
    takes_product,
    times,
    without_sizes,
)
from mrmline.errors import InputError
from mrmline.report.file_kinds import REPORT
from mrmline.runtime import feedback, files, overwriting
from mrmline.spec.document import Spec

EXPORT_KINDS = ("mtx", "prism", "drn")
# The parts of a report's time that its figures and its advice take, as a rule.
_FIGURES_SHARE, _ACTIONS_SHARE = 0.6, 0.3


@takes_product
def html_report(
    spec: Spec,
    path: str | os.PathLike[str],
    *,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    confidence: float | str | None = None,
    actual: Any = None,
    reading: Mapping[str, Any] | None = None,
    unit: str | None = None,
    **settings: Unpack[Settings],
) -> None:
    """Write one self-contained HTML page about the line, for a reader who will not run mrmline.

    Parameters
    ----------
    spec : Spec
        The line.
    path : str or path
        The file to write. Only an earlier report is replaced.
    horizon : float or str, optional
        How far the chart of output reaches, in the spec's time unit or as text such as "8 h".
        By default the spec's; with neither, there is no such chart.
    lot : float, optional
        The parts whose date the page promises. By default the spec's; with neither, there is no
        such promise. Not with products.
    due : float, str or list, optional
        Times or dates for the table of chances. By default the spec's, or else round ones.
    confidence : float or str, optional
        With orders: the chance with which a promise holds, 95% by default.
    actual : path or DataFrame, optional
        Counts of good output. Adds the verdict and the picture of `validate`.
    reading : mapping, optional
        The keywords with which `validate` reads that table, such as `sheet` and `period`.
    unit : {"s", "min", "h", "shift"}, optional
        For times and rates. By default, whichever reads best.
    **settings
        The method and the simulation's settings, as for every analysis.

    Raises
    ------
    InputError
        If an argument is wrong or the file cannot be written.
    ModelError
        If the line has no long run, as when it is unstable.

    Examples
    --------
    >>> import mrmline, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gearbox.html")
    ...     mrmline.html_report(mrmline.load("examples/gearbox.yaml"), path, lot=50)
    ...     "A lot of 50 is done within" in path.read_text(encoding="utf-8")
    True
    """
    overwriting.check(Path(path), REPORT, spec.source.inputs)
    single("horizon", times(spec, "horizon", horizon, []))
    if spec.plant.products and (lot or due):
        raise InputError(
            f"{'--lot' if lot else '--due'} asks about a lot of one product; add --product NAME, "
            "or leave it out for the report on all products and their orders"
        )
    if confidence is not None and not spec.plant.book:
        raise InputError("--confidence is that of the promises for `orders`; this spec has none")
    if reading and actual is None:
        raise InputError("the flags for a table of counts have no effect without --actual COUNTS")
    from mrmline.analysis.questions.overview import book_overview, long_run_settings, overview
    from mrmline.design.improve import best_actions
    from mrmline.logs.validate import validate
    from mrmline.report.web import book_page, page

    with display.shown_in(unit):
        display.require_time_unit(spec.time_unit)
        options = dict(reading or {}) | without_sizes(settings)
        tested = None if actual is None else validate(spec, actual, **options)
        if spec.plant.products:
            html = book_page(book_overview(spec, horizon, confidence, settings), tested)
        else:
            with feedback.task("Finding the figures", _FIGURES_SHARE):
                figures = overview(spec, horizon, lot, due, **settings)
            with feedback.task("Trying changes", _ACTIONS_SHARE):
                actions = best_actions(
                    spec, long_run_settings(spec, horizon, lot, settings), figures.steady
                )
            with feedback.task("Drawing"):
                html = page(figures, actions, tested)
    overwriting.write(Path(path), REPORT, html)


@takes_product
def decision_report(
    spec: Spec,
    answer: Answer[Any],
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    **settings: Unpack[Settings],
) -> None:
    """Write the answer of `compare` or `optimize` as one HTML page for a manager.

    Parameters
    ----------
    spec : Spec
        The base of the comparison, or the spec that was optimised.
    answer : Answer
        What `compare` or `optimize` returned for it.
    path : str or path
        The file to write. Only an earlier report is replaced.
    unit : {"s", "min", "h", "shift"}, optional
        For times and rates. By default, whichever reads best.
    **settings
        As for every analysis. Where `money` has a margin and the objective is not the profit, the
        best design is compared with today's for its payback.

    Raises
    ------
    InputError
        If the answer is of another analysis or spec, or the file cannot be written.

    Examples
    --------
    >>> import mrmline, pathlib, tempfile
    >>> line = mrmline.load("examples/gearbox.yaml")
    >>> answer = mrmline.compare(line, "name=A longer rack; buffers.0=12")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rack.html")
    ...     mrmline.decision_report(line, answer, path)
    ...     "With A longer rack, throughput is higher" in path.read_text(encoding="utf-8")
    True
    """
    if answer.command not in ("compare", "optimize"):
        raise InputError(
            f"this is an answer of {answer.command}; give one of compare or optimize, "
            "or use html_report"
        )
    if answer.name != spec.name:
        raise InputError(f"the answer is about {answer.name!r}, and the spec is {spec.name!r}")
    overwriting.check(Path(path), REPORT, spec.source.inputs)
    from mrmline.design.optimize.optimize import payback_of_best
    from mrmline.report.web_decision import comparison_page, optimum_page

    with display.shown_in(unit):
        display.require_time_unit(spec.time_unit)
        if answer.command == "compare":
            html = comparison_page(spec, answer)
        else:
            html = optimum_page(spec, answer, payback_of_best(spec, answer, settings))
    overwriting.write(Path(path), REPORT, html)


@takes_product
def export(
    spec: Spec,
    folder: str | os.PathLike[str],
    kinds: str | Sequence[str] = EXPORT_KINDS,
    **settings: Unpack[Settings],
) -> list[Path]:
    """Write the compiled Markov reward model for other tools.

    Parameters
    ----------
    spec : Spec
        The line or chain, from `load`.
    folder : path
        Where the files go. It is made if it is missing. Only an earlier export is replaced.
    kinds : str or sequence of str
        Any of ``"mtx"`` (Matrix Market), ``"prism"`` and ``"drn"`` (Storm). PRISM must be told
        the model's type: ``-dtmc`` for a slotted line, and ``-ctmc`` for any other.
    **settings
        See `Settings`; `memory` limits the size of the model.

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    InputError
        If a kind is unknown, or the folder cannot be written.
    ModelError
        If the line is not a finite chain, or is too large.

    Examples
    --------
    >>> import tempfile
    >>> spec = mrmline.load({"machines": [{"mttf": 90, "mttr": 10}]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in mrmline.export(spec, folder, "drn")]
    ['states.csv', 'model.drn']
    """
    from mrmline.report.model_files import (
        check_folder,
        explicit_model,
        reading_commands,
        write_model,
    )

    kinds = [kinds] if isinstance(kinds, str) else kinds
    if unknown := set(kinds) - set(EXPORT_KINDS):
        choices = ", ".join(EXPORT_KINDS)
        raise InputError(f"{min(unknown)} is not a kind of export; choose from {choices}")
    target = Path(folder)
    refuse_simulating(settings, "export")
    check_folder(spec, target, kinds)
    answer = explicit_model(spec, **settings)
    for note in answer.notes:
        feedback.notice(note)
    with files.writing(target):
        target.mkdir(exist_ok=True)
    written = write_model(spec, answer.results[0], target, kinds)
    for command in reading_commands(answer.results[0], target, kinds):
        feedback.notice(command)
    return written
