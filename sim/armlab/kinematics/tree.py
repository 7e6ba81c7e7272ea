"""Putting things that name their parents in order."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from armlab.errors import Faults, InputError
from armlab.places import place_of


def parents_first(parents: Mapping[str, str | None], faults: Faults | None = None) -> list[str]:
    """The names, each after its parent and otherwise in the order given. A loop is refused, or goes to `faults`."""
    ordered: dict[str, None] = {}
    for name in parents:
        pending: dict[str, None] = {}
        current: str | None = name
        while current is not None and current not in ordered:
            if current in pending:
                loop = [*list(pending)[list(pending).index(current) :], current]
                error = InputError(f"the parents form a loop: {' -> '.join(loop)}", place_of(current))
                if faults is None:
                    raise error
                faults.errors.append(error)
                break
            pending[current] = None
            current = parents[current]
        ordered.update(dict.fromkeys(reversed(pending)))
    return list(ordered)


def unused_name(wanted: str, taken: Collection[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted
