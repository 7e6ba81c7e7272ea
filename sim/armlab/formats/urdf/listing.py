"""Lists of names in messages."""

from __future__ import annotations

from collections.abc import Sequence

MAX_LISTED = 8


def listed(names: Sequence[str], max_listed: int = MAX_LISTED) -> str:
    """Join the first few names with commas, and end with dots if there are more."""
    text = ", ".join(names[:max_listed])
    return f"{text}, ..." if len(names) > max_listed else text
