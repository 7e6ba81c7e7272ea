"""Choosing which of the marks that checks have left in the world's log are shown."""

from __future__ import annotations

from armlab.bullet.graphics.display_list import MAX_MARKS, Mark
from armlab.spatial.vectors import norm
from armlab.world.world import World

# Two marks that are closer than this many metres are at the same position.
_POSITION_TOLERANCE = 1e-3


class CheckMarks:
    """The marks of the checks that are made from now on. A restore takes back those of the checks that it undoes."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._read_marks = list(world.log.marks)
        self._shown_marks: list[Mark] = []

    def latest(self) -> list[Mark]:
        """Read what is new in the log, and return the marks to show now, the oldest first."""
        logged = self._world.log.marks
        self._forget_undone(logged)
        for mark in logged[len(self._read_marks) :]:
            self._read_marks.append(mark)
            if not self._is_repeat(mark):
                self._shown_marks.append(mark)
        return self._shown_marks[-MAX_MARKS:]

    def _forget_undone(self, logged: list[Mark]) -> None:
        """Forget the marks that were read, back to the last one that is still in the log."""
        while self._read_marks:
            last = len(self._read_marks) - 1
            if last < len(logged) and logged[last] is self._read_marks[last]:
                return
            undone = self._read_marks.pop()
            if self._shown_marks and self._shown_marks[-1] is undone:
                self._shown_marks.pop()

    def _is_repeat(self, mark: Mark) -> bool:
        """Whether a mark with this text is shown at this position already, as happens with a check in a loop."""
        for shown in self._shown_marks[-MAX_MARKS:]:
            if shown.text == mark.text and norm(mark.position - shown.position) < _POSITION_TOLERANCE:
                return True
        return False
