"""A scene's cameras and range beams."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from armlab.formats.values.readers import read_name
from armlab.program.verbs.definition import Verbs
from armlab.world.beam import beam_range

if TYPE_CHECKING:
    from armlab.view.sensor.image import CameraImage
    from armlab.view.sensor.photographer import Photographer


class CameraMethods(Verbs):
    """The methods of a scene that look."""

    def capture(self, frame: str) -> CameraImage:
        """Take a picture with a frame's `camera`: its colours, its depths, and which thing each pixel shows.

        The camera looks along the frame's z axis, with x to the right and y down. It needs no display.
        """
        self._player.before_sensing()
        return self._photographer.capture(read_name(frame))

    @cached_property
    def _photographer(self) -> Photographer:
        from armlab.view.sensor.photographer import Photographer

        return Photographer(self._world)

    def _close_cameras(self) -> None:
        if "_photographer" in vars(self):
            self._photographer.close()

    def range(self, frame: str) -> float:
        """The distance in metres along a frame's `beam` to the first solid; inf if none is within the beam's length.

        The beam runs along the frame's z axis. It passes out of a solid in which it starts, such as its housing.
        """
        self._player.before_sensing()
        return beam_range(self._world, read_name(frame))
