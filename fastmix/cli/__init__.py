"""The command line. Results go to standard output; progress, warnings and errors to standard error."""

import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fastmix.cli.first_use import counting_compilations
from fastmix.cli.fit import fit
from fastmix.cli.messages import reporting
from fastmix.cli.study import study
from fastmix.cli.warmup import warmup
from fastmix.version import __version__


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        with reporting(), counting_compilations():
            return super().invoke(ctx)


# Without a markup mode, help and usage errors are plain text, so brackets in a user's words are left alone.
app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for _command in (fit, study, warmup):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fastmix {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fast inference from censored life tests."""


def main() -> None:
    """Run the `fastmix` command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a label may hold letters that the terminal lacks
    app(prog_name="fastmix")
