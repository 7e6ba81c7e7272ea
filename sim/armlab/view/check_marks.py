"""Which of the marks that checks have left are to be seen."""

from __future__ import annotations

from armlab.bullet.graphics.display_list import MOST_MARKS, Mark
from armlab.spatial.vectors import norm
from armlab.world.world import World

_SAME_PLACE = 1e-3


class CheckMarks:
    """The marks of the checks that are made from now on. A restore takes back those of the checks that it undoes."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._read = list(world.log.marks)
        self._shown: list[Mark] = []

    def latest(self) -> list[Mark]:
        logged = self._world.log.marks
        self._take_back(logged)
        for mark in logged[len(self._read) :]:
            self._read.append(mark)
            if not self._is_repeat(mark):
                self._shown.append(mark)
        return self._shown[-MOST_MARKS:]

    def _take_back(self, logged: list[Mark]) -> None:
        """Forget what was read, back to where the log still agrees with it."""
        read = self._read
        while read and (len(read) > len(logged) or read[-1] is not logged[len(read) - 1]):
            undone = read.pop()
            if self._shown and self._shown[-1] is undone:
                self._shown.pop()

    def _is_repeat(self, mark: Mark) -> bool:
        """A check in a loop is marked once, for as long as it comes out the same at the same place."""
        alike = (old for old in self._shown[-MOST_MARKS:] if old.text == mark.text)
        return any(norm(mark.position - old.position) < _SAME_PLACE for old in alike)
