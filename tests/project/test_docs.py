"""The examples in the docs run as they are written, page by page.

In a `console` block each `$ mrmline` line is run, and the lines after it must appear in its
output (`...` skips some). `python` blocks are run. A `yaml` block that begins `# NAME.yaml` is
saved under that name, and any that describes a line must load.
"""

import pkgutil
import re
import runpy
import shlex
import shutil
from importlib import import_module
from importlib.util import find_spec

import click
import pytest
from conftest import ROOT
from in_process import run

import mrmline
from mrmline.cli.main import mrmline as commands
from mrmline.spec import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW_PAGES = [ROOT / f"docs/guides/{name}.md" for name in ("orders", "plants", "reports")]
BENCHMARKS = runpy.run_path(str(ROOT / "benchmarks/__main__.py"))["NAMES"]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def run_console(block):
    for example in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "mrmline"
        printed = " ".join(run(*arguments).output.split())
        for line in shown:
            assert line.strip() == "..." or " ".join(line.split()) in printed, (command, line)


def load_yaml(block, folder):
    named = re.match(r"# (\S+\.yaml)\n", block)
    path = folder / (named[1] if named else "unnamed.yaml")
    path.write_text(block, encoding="utf-8")
    if re.search(r"^(machines|chain):", block, re.MULTILINE):
        mrmline.load(path)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.exhaustive] * (page in SLOW_PAGES))
        for page in PAGES
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    for name in ("examples", "specs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    names = {}
    text = page.read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        assert language in ("console", "python", "yaml", "json", "sh", "text", "csv")
        if language == "console":
            run_console(block)
        elif language == "yaml":
            load_yaml(block, tmp_path)
        elif language == "python" and ("stormpy" not in block or find_spec("stormpy")):
            exec(block, names)


@every_page
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_generated_tables_are_current():
    pages = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    stale = [page.name for page, text in pages.items() if page.read_text("utf-8") != text]
    assert pages and not stale, "run: python docs/generate.py"


def test_the_references_name_every_command_flag_and_function():
    text = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    for name, command in commands.commands.items():
        assert f"## {name}\n" in text
        options = [option for option in command.params if isinstance(option, click.Option)]
        assert [o.name for o in options if not any(f"`{flag}" in text for flag in o.opts)] == []
    text = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert [name for name in mrmline.__all__ if f"`{name}" not in text] == []


def test_every_section_of_the_spec_has_its_table_of_keys():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    listed = [getattr(schema, name) for name in re.findall(r"<!-- keys: (\w+) -->", text)]
    tabled_keys = [set(section.model_fields) for section in listed]
    for name, section in vars(schema).items():
        if name.endswith("Section"):
            assert any(set(section.model_fields) <= keys for keys in tabled_keys), name


@every_page
def test_the_scripts_and_modules_that_a_page_names_exist(page):
    paths = re.findall(r"`(\w+/[\w/-]*\.py)`", page.read_text("utf-8"))
    tops = [ROOT, ROOT / "mrmline", ROOT / "tests"]
    assert [path for path in paths if not any((top / path).exists() for top in tops)] == []


def test_the_architecture_names_only_what_exists():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = re.findall(r"`(\w+/[\w/.]*)`", text)
    names = re.findall(r"`(\w+(?:\.\w+)+)`", text)
    assert len(paths) > 20 and len(names) > 20
    assert [p for p in paths if not any((ROOT / top / p).exists() for top in ("mrmline", ""))] == []
    for name in names:
        pkgutil.resolve_name(f"mrmline.{name}")


@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_benchmark_imports_and_has_its_figures(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    try:
        assert callable(import_module(f"benchmarks.{name}").measure)
    except ModuleNotFoundError as missing:
        if missing.name not in ("simpy", "cimba", "pyjobshop"):
            raise
        pytest.skip("needs the extra `benchmark`")
    assert any(re.search(f"`(python -m benchmarks )?{name}`", p.read_text("utf-8")) for p in PAGES)
