"""The senses of touch and force."""

from __future__ import annotations

from armlab.program.verbs.definition import ArmVerbs, Verbs


class ForceMethods(Verbs):
    """The methods of a scene that feel."""


class ArmForceMethods(ArmVerbs):
    """The methods of an arm that feel."""
