"""The command that sets up tab completion. Click itself answers the shell's questions."""

import click

from mrmline.cli.options import choice

# The variable by which Click knows that a shell asks for completions.
_ASKING = "_MRMLINE_COMPLETE"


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
