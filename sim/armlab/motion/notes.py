"""What a plan has to tell the user: that it gave up a blend, some speed, or the tool's orientation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from armlab.source_location import SourceLocation


class NoteKind(Enum):
    """What a note is about. Each value is its wording, with a field for each of the note's values."""

    BLEND_SHORTENED = "the blend of {asked} is reduced to {kept}: half of the shorter move"
    BLEND_IS_SLOWER = "the blend is reduced to 0: stopping is quicker"
    BLEND_DOUBLES_BACK = "the blend is reduced to 0: the path doubles back here"
    BLEND_PASSES_LIMIT = "the blend is reduced to 0: it would pass a joint limit"
    SPEED_REDUCED = "the speed of {asked}/s is reduced to {kept}/s{where}: {why}"
    SPEED_REDUCED_IN_BLEND = "the speed of {asked}/s is reduced to {kept}/s in the blend: {why}"
    SPEED_HAS_NO_EFFECT = "the speed is {given} per second, and has no effect on this move"
    TOOL_TURNS_ON_PATH = "the tool cannot keep its orientation on this move, and turns"
    TOOL_TURNS_AT_END = "the tool turns by {angle} on this move: {why} keeps its orientation"


# The kinds which say that a move does not go at the speed that was asked of it.
SPEED_NOT_KEPT = frozenset({NoteKind.SPEED_REDUCED, NoteKind.SPEED_REDUCED_IN_BLEND, NoteKind.SPEED_HAS_NO_EFFECT})


@dataclass(frozen=True)
class Note:
    """One thing to tell the user about a move. Code looks only at its `kind`, never at its text.

    `location` is where the move is written. `values` fill the fields of the wording, and are in the file's units.
    """

    kind: NoteKind
    location: SourceLocation | None
    values: Mapping[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return self.kind.value.format_map(self.values)
