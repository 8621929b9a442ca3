"""Commands that write files: a first spec, a report, a model, the schema and a shell's script."""

import json
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import mrmline
from mrmline.cli import options
from mrmline.cli.options import FILE, SharedFlags, choice, shared, spec_argument
from mrmline.cli.output import tell, tell_notes, write_data
from mrmline.cli.records import count_flags, reading_arguments
from mrmline.errors import InputError
from mrmline.runtime.text import csv_line

_WHICH_TEMPLATE = """Which --template suits your line?
  orders   several products and a book of orders with due dates; with changeovers
  plant    each station has its own cycle time or rate; in plant units, with shifts
  fluid    hundreds of parts a minute, as in filling and packaging; with a demand
  parts    orders arrive and queue, and lead times matter
  slotted  all machines step together, as on an indexing line"""


# The variable by which Click knows that a shell asks for completions.
_ASKING = "_MRMLINE_COMPLETE"


def _out(metavar: str, meaning: str) -> options.Decorator:
    return click.option("--out", "--output", "-o", type=FILE, metavar=metavar, help=meaning)


@click.command(short_help="Write a commented spec to start from.", epilog=f"\b\n{_WHICH_TEMPLATE}")
@click.argument("path", type=FILE, default="line.yaml")
@click.option(
    "--template",
    type=choice("orders", "plant", "slotted", "parts", "fluid"),
    default="slotted",
    show_default=True,
    help="The kind of line.",
)
@click.option("--force", is_flag=True, help="Replace an existing spec, and keep a backup.")
def init(path: Path, template: str, force: bool) -> None:
    """Write a commented spec to start from, as line.yaml or PATH (- prints it).

    \b
    Examples:
      mrmline init --template plant
      mrmline init week.yaml --template orders
    """
    from importlib import resources

    text = resources.files("mrmline").joinpath(f"templates/{template}.yaml").read_text("utf-8")
    if str(path) == "-":
        write_data(text)
        return
    target = path / "line.yaml" if path.is_dir() else path
    if target.exists() and not force:
        raise InputError(f"{target} exists already; name another file, or replace it with --force")
    from mrmline.runtime import overwriting
    from mrmline.spec.saving import SPEC_FILE

    overwriting.write(target, SPEC_FILE, text)
    tell(f"Wrote {target}. Next: mrmline describe {target}")
    if click.get_current_context().get_parameter_source("template") is ParameterSource.DEFAULT:
        tell(f"It is the slotted one. {_WHICH_TEMPLATE}")


@click.command(short_help="Write one HTML page about the line.")
@spec_argument
@_out("FILE", "The page to write.  [default: the spec's name, with .html]")
@options.together(options.horizon, options.lot, options.due)
@click.option(
    "--confidence",
    metavar="LEVEL",
    help="With orders: the chance with which a promised date holds.  [default: 95%]",
)
@click.option(
    "--actual", type=FILE, metavar="COUNTS", help="Add the test of `validate` against these counts."
)
@count_flags
@shared
def report(request: SharedFlags, spec_path: str, out: Path | None, **arguments: Any) -> None:
    """Write one self-contained HTML page: orders at risk, the line, charts and assumptions.

    \b
    Example:
      mrmline report line.yaml --lot 2000 --out gearbox.html
    """
    target = out or _default_name(spec_path, ".html")
    _refuse_plot(request)
    spec = request.load(spec_path)
    tell_notes(spec.notes)
    reading = {key: given for key, given in reading_arguments(arguments).items() if given}
    mrmline.html_report(spec, target, reading=reading, **arguments, **request.settings)
    _list_files(request, "report", [target])


@click.command(short_help="Print the JSON Schema of a spec, for editors.")
@click.option("--format", "form", type=choice("json"), default="json", hidden=True)
def schema(form: str) -> None:
    """Print the JSON Schema of a spec, so that an editor can complete and check it.

    \b
    Example:
      mrmline schema > mrmline.schema.json
    """
    write_data(json.dumps(mrmline.json_schema(), indent=2) + "\n")


@click.command(short_help="Write the compiled model for other tools.")
@spec_argument
@click.option(
    "--to",
    "kinds",
    type=choice("mtx", "prism", "drn"),
    multiple=True,
    help="Matrix Market, PRISM or Storm. Repeatable.  [default: all]",
)
@_out("FOLDER", "The folder to write into.  [default: the spec's name, with -model]")
@shared
def export(request: SharedFlags, spec_path: str, kinds: tuple[str, ...], out: Path | None) -> None:
    """Write the compiled model and its state table, with specs that read them back.

    \b
    Example:
      mrmline export line.yaml --to prism --out model
    """
    from mrmline.report.documents import EXPORT_KINDS

    target = out or _default_name(spec_path, "-model")
    _refuse_plot(request)
    options.refuse_given("on a model, which is in the spec's own time unit", "unit")
    spec = request.load(spec_path)
    written = mrmline.export(spec, target, kinds or EXPORT_KINDS, **request.settings)
    _list_files(request, "export", written)


@click.command("shell-completion", short_help="Print the script for tab completion.")
@click.argument("shell", type=choice("bash", "zsh", "fish"))
@click.pass_context
def shell_completion(context: click.Context, shell: str) -> None:
    """Print the script with which a shell completes commands, flags and file names.

    \b
    Examples:
      mrmline shell-completion bash >> ~/.bashrc
      mrmline shell-completion zsh >> ~/.zshrc
      mrmline shell-completion fish > ~/.config/fish/completions/mrmline.fish
    """
    from click.shell_completion import get_completion_class

    script = get_completion_class(shell)
    assert script is not None
    print(script(context.find_root().command, {}, "mrmline", _ASKING).source())


def _default_name(spec_path: str, ending: str) -> Path:
    return Path(("line" if spec_path == "-" else Path(spec_path).stem) + ending)


def _refuse_plot(request: SharedFlags) -> None:
    if request.plot:
        raise InputError(
            "this command writes its own files; use --plot with `moments`, `completion` or `steady`"
        )


def _list_files(request: SharedFlags, command: str, written: list[Path]) -> None:
    if request.form == "json":
        rows = [{"file": str(path)} for path in written]
        write_data(json.dumps({"version": 1, "command": command, "results": rows}, indent=2) + "\n")
    elif request.form == "csv":
        write_data("".join(csv_line([str(name)]) for name in ["file", *written]))
    else:
        write_data("".join(f"{path}\n" for path in written))


COMMANDS = (report, export, schema, shell_completion)
