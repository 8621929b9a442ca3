"""The file behind `sweep --out`: CSV, or JSON if so named. It grows point by point.

Format 1. Each CSV row ends with `point`, its place in the grid, and `sweep`, which is `1:` and a
digest of the spec, the grid and the settings. A JSON file is the sweep's document with `sweep`
at the top and `point` in each row.
"""

import csv
import hashlib
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrmline.analysis.results import DOCUMENT_VERSION, Estimate, half_width, plain
from mrmline.errors import InputError
from mrmline.runtime import files, limits
from mrmline.runtime.text import csv_line

FORMAT_VERSION = 1
Row = dict[str, Any]


def identity(description: object) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True, default=str).encode())
    return f"{FORMAT_VERSION}:{digest.hexdigest()[:16]}"


def _number(text: str) -> float:
    return int(text) if text.lstrip("-").isdecimal() else float(text)


@dataclass
class SweepFile:
    path: Path
    identity: str
    grid: list[Row]
    measures: list[str]

    def __post_init__(self) -> None:
        files.check_writable(self.path)
        self.as_json = self.path.suffix.lower() == ".json"
        widths = [f"{name}.half_width" for name in self.measures]
        self.header = [*self.grid[0], *self.measures, *widths, "method", "error", "point", "sweep"]
        self.rows: dict[int, Row] = {}
        self.next_rewrite = 0.0
        if self.path.is_file() and (content := files.read_bytes(self.path, limits.DATA_FILE_BYTES)):
            try:
                self._read(files.decode(self._whole_lines(content), str(self.path))[0])
            except (ValueError, LookupError, TypeError, csv.Error, InputError):
                raise InputError(
                    f"{self.path} belongs to another spec, grid or settings, or is no sweep file; "
                    "it was left as it is. Name another file, or delete this one"
                ) from None
        self.rewrite()

    def _whole_lines(self, content: bytes) -> bytes:
        """A kill may have cut the last line short, even within a character."""
        if self.as_json or content.endswith(self.identity.encode()):
            return content
        return content[: content.rfind(b"\n") + 1]

    def _read(self, text: str) -> None:
        if self.as_json:
            document = json.loads(text)
            records = [
                row
                | {"sweep": document["sweep"]}
                | {f"{k}.half_width": v for k, v in row.get("half_width", {}).items()}
                for row in document["results"]
            ]
            if document["sweep"] != self.identity:
                raise ValueError
        else:
            head, *lines = text.split("\n")
            if head + "\n" != csv_line(self.header):
                raise ValueError
            records = [
                dict(zip(self.header, cells, strict=True)) for cells in csv.reader(lines) if cells
            ]
        for record in records:
            if record["sweep"] != self.identity or int(record["point"]) < 0:
                raise ValueError
            self.rows[int(record["point"])] = self._row(record)

    def _row(self, record: Row) -> Row:
        row = dict(self.grid[int(record["point"])])
        for name in self.measures:
            value, width = record[name], record.get(f"{name}.half_width")
            if value in ("", None):
                row[name] = None
            else:
                value = _number(value) if isinstance(value, str) else value
                row[name] = value if width in ("", None) else Estimate(value, float(width))
        return row | {"method": record["method"] or None, "error": record["error"] or None}

    def _widths(self, row: Row) -> dict[str, float | None]:
        return {
            name: half_width(row[name]) if isinstance(row[name], Estimate) else None
            for name in self.measures
        }

    def _line(self, point: int) -> str:
        row = self.rows[point]
        varied = [
            json.dumps(row[path]) if isinstance(row[path], list | dict) else row[path]
            for path in self.grid[0]
        ]
        values = [*(row[name] for name in self.measures), *self._widths(row).values()]
        return csv_line([*varied, *values, row["method"], row["error"], point, self.identity])

    def add(self, point: int, row: Row) -> None:
        self.rows[point] = row
        if self.as_json:
            if time.monotonic() >= self.next_rewrite:
                self.rewrite()
            return
        with files.writing(self.path), self.path.open("a", encoding="utf-8", newline="") as stream:
            stream.write(self._line(point))
            stream.flush()
            if self.path.is_file():
                os.fsync(stream.fileno())

    def rewrite(self) -> None:
        """The whole file, in the order of the grid."""
        started, points = time.monotonic(), sorted(self.rows)
        if self.as_json:
            rows = [
                plain(self.rows[p] | {"half_width": self._widths(self.rows[p]), "point": p})
                for p in points
            ]
            document = {
                "version": DOCUMENT_VERSION,
                "command": "sweep",
                "sweep": self.identity,
                "results": rows,
            }
            text = json.dumps(document, indent=1) + "\n"
        else:
            text = csv_line(self.header) + "".join(map(self._line, points))
        files.write_atomically(self.path, text)
        spent = time.monotonic() - started
        # A large JSON file is rewritten less often, so that saving never dominates.
        self.next_rewrite = time.monotonic() + 10 * spent * (spent > 0.05)
