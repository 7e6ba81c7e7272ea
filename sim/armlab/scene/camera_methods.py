"""A scene's cameras and range beams."""

from __future__ import annotations

from armlab.program.verbs.definition import Verbs


class CameraMethods(Verbs):
    """The methods of a scene that look."""
