"""Check results for CI servers: JUnit XML and GitHub's annotations."""

from typing import Any
from xml.etree import ElementTree

from mrmline.analysis.results import Answer
from mrmline.report.design_pages import check_message, check_subject
from mrmline.runtime.text import printable


def junit(answer: Answer[Any]) -> bytes:
    root = ElementTree.Element("testsuites", name="mrmline", **_counts(answer.results))
    for spec in dict.fromkeys(row.spec for row in answer.results):
        rows = [row for row in answer.results if row.spec == spec]
        suite = ElementTree.SubElement(
            root, "testsuite", {"name": printable(spec), **_counts(rows)}
        )
        for row in rows:
            name = f"{check_subject(row)} {row.expected or ''}".strip()
            case = ElementTree.SubElement(
                suite, "testcase", classname=printable(spec), name=printable(name)
            )
            if not row.passed:
                message = printable(check_message(row))
                ElementTree.SubElement(
                    case, "error" if row.error else "failure", message=message
                ).text = message
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _counts(rows: Any) -> dict[str, Any]:
    errors = sum(bool(row.error) for row in rows)
    return {
        "tests": str(len(rows)),
        "failures": str(sum(not row.passed for row in rows) - errors),
        "errors": str(errors),
    }


def annotations(answer: Answer[Any]) -> list[str]:
    def escaped(text: str, more: str = "") -> str:
        return "".join(
            f"%{ord(sign):02X}" if sign in "%\r\n" + more else sign for sign in printable(text)
        )

    return [
        f"::error file={escaped(row.spec, ':,')},line={row.line or 1},title=mrmline check::{escaped(check_message(row))}"
        for row in answer.results
        if not row.passed
    ]
