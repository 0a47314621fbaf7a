"""Tables, warnings and progress. Text is shown as it is, never read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from ...spec.errors import printable


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200  # a pipe has no width to wrap at
    return console


def say(text: str, style: str = "") -> None:
    _console().print(Text(printable(text), style=style), soft_wrap=True)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow")


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(*(Column(Text(name), overflow="fold") for name in header), box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(f"{cell:.6g}" if isinstance(cell, float) else str(cell))) for cell in row))
    say(f"\n{title}", "bold")
    _console().print(table)


def progress() -> Progress:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    return Progress(*columns, console=_console(stderr=True))
