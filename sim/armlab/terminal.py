"""Text for the terminal. Users' words are never read as markup, and never reach it as control codes."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from armlab.printable_text import printable

Piece = str | tuple[str, str]


def say(*pieces: Piece, error: bool = False) -> None:
    """Print one line. Each piece is plain text, or a pair of a text and a style of the library rich."""
    stream = sys.stderr if error else sys.stdout
    pairs = [(piece, "") if isinstance(piece, str) else piece for piece in pieces]
    styled = [(printable(text), style) for text, style in pairs]
    if stream.isatty():
        from rich.console import Console
        from rich.text import Text

        Console(stderr=error, soft_wrap=True).print(Text.assemble(*styled))
    else:
        print("".join(text for text, _ in styled), file=stream, flush=True)


@contextmanager
def progress(what: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Show a progress bar on standard error, and yield the function that advances it.

    Without a terminal the bar is drawn once, at the end.
    """
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn(printable(what), markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda: bar.advance(task)
