"""What a script reads from the window."""

from __future__ import annotations

from armlab.program.verbs.definition import Verbs


class WindowMethods(Verbs):
    """The methods of a scene that read its window."""
