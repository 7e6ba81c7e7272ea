"""What the output of several commands has in common."""

from __future__ import annotations

from armlab.terminal import say

# The exit statuses. `armlab.batch.job` has the same for its outcomes, but importing that would slow every start.
EXIT_PASSED = 0
EXIT_FAILED = 1
EXIT_BAD_INPUT = 2

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def warn(message: str) -> None:
    """Print a warning on standard error."""
    say(("warning: ", "yellow"), message, error=True)
