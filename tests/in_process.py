"""The command line without a new interpreter for each call."""

from click.testing import CliRunner

from mrmline.cli.main import mrmline
from mrmline.runtime import feedback

# Names that mean something to Rich, a terminal, matplotlib, HTML, XML and a spreadsheet.
AWKWARD_NAMES = ("[bold]saw[/bold]", "\x1b[31mred", r"$\nosuch{$ _x", "<script>&\"'", "=1+1")
AWKWARD_LINE = {
    "name": "</title><b>$x^$ ${body} [/]",
    "machines": [{"name": name, "mttf": 50, "mttr": 5} for name in AWKWARD_NAMES],
    "buffers": [{"capacity": 1, "name": f'"><i>${index}$'} for index in range(4)],
    "horizon": 20,
    "lot": 10,
}


def run(*arguments, status=0, **environment):
    """Its `stdout` and `stderr` are apart. A refusal is raised, not printed."""
    settings = {"COLUMNS": "80", "GITHUB_ACTIONS": ""} | environment
    try:
        done = CliRunner().invoke(
            mrmline, list(map(str, arguments)), env=settings, catch_exceptions=False
        )
    finally:
        feedback.listen(feedback.Listener())
    assert done.exit_code == status, done.output
    return done
