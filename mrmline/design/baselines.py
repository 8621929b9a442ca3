"""The file beside a spec in which `check --update` records its main measures.

Format 1 is JSON: `version`, a relative `tolerance`, and `measures`, one on each line.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from mrmline.analysis.measures import Question
from mrmline.analysis.results import Estimate, half_width
from mrmline.errors import InputError
from mrmline.runtime import files, limits
from mrmline.spec import values

FORMAT_VERSION = 1
DEFAULT_TOLERANCE = 1e-6
_CONDITIONS = ("horizon", "lot", "due", "within")


class NewerBaselineError(InputError):
    """A later release wrote this file, so it must not be overwritten."""


@dataclass(frozen=True)
class Entry:
    measure: str
    question: Question
    value: float


@dataclass(frozen=True)
class Baseline:
    entries: list[Entry]
    tolerance: float = DEFAULT_TOLERANCE


def path_beside(spec: Path) -> Path:
    return spec.with_name(f"{spec.stem}.baseline.json")


def read(path: Path) -> Baseline:
    text = files.decode(files.read_bytes(path, limits.SPEC_BYTES), str(path))[0]
    try:
        document = json.loads(text)
        if document["version"] > FORMAT_VERSION:
            raise NewerBaselineError(
                f"{path}: format {document['version']} is newer than this mrmline reads; upgrade"
            )
        entries = []
        for entry in document["measures"]:
            question = Question(
                **{key: values.number(entry[key]) for key in _CONDITIONS if key in entry}
            )
            value = values.number(entry["value"], 1e300)
            if "half_width" in entry:
                value = Estimate(value, values.number(entry["half_width"], 1e300))
            entries.append(Entry(str(entry["measure"]), question, value))
        return Baseline(entries, values.number(document.get("tolerance", DEFAULT_TOLERANCE)))
    except NewerBaselineError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError, InputError) as error:
        raise InputError(
            f"{path}: not a baseline ({error}); restore it, or record it anew with --update"
        ) from None


def write(path: Path, baseline: Baseline) -> None:
    lines = []
    for entry in baseline.entries:
        conditions = {
            key: value for key in _CONDITIONS if (value := getattr(entry.question, key)) is not None
        }
        # Rounding keeps the last digits, which differ between machines, out of diffs.
        figures = {"value": float(f"{entry.value:.9g}")}
        if isinstance(entry.value, Estimate):
            figures["half_width"] = float(f"{half_width(entry.value):.3g}")
        lines.append("    " + json.dumps({"measure": entry.measure, **conditions, **figures}))
    head = f'{{\n  "version": {FORMAT_VERSION},\n  "tolerance": {baseline.tolerance!r},\n  "measures": [\n'
    files.write_atomically(path, head + ",\n".join(lines) + "\n  ]\n}\n")
