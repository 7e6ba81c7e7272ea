"""A scene's cameras and range beams."""

from __future__ import annotations

from armlab.formats.values.readers import read_name
from armlab.program.verbs.definition import Verbs
from armlab.world.beam import beam_range


class CameraMethods(Verbs):
    """The methods of a scene that look."""

    def range(self, frame: str) -> float:
        """The distance in metres along a frame's `beam` to the first solid; inf if none is within the beam's length.

        The beam runs along the frame's z axis. It passes out of a solid in which it starts, such as its housing.
        """
        self._player.before_sensing()
        return beam_range(self._world, read_name(frame))
