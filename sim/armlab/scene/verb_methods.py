"""The verbs as methods of a scene and of an arm.

A verb's definition is annotated with what it receives once its arguments are read. What a script may pass is in
verb_methods.pyi, which type checkers read in place of this file. scripts/reference.py writes that from the definitions.
"""

from armlab.program.verbs.arm_moves import MoveVerbs
from armlab.program.verbs.changes import ArmChangeVerbs, ChangeVerbs
from armlab.program.verbs.checks import CheckVerbs
from armlab.program.verbs.flow import FlowVerbs
from armlab.program.verbs.frame_moves import FrameVerbs
from armlab.program.verbs.grasp import GraspVerbs


class SceneMethods(FrameVerbs, ChangeVerbs, FlowVerbs, CheckVerbs):
    """The verbs that take no robot."""


class ArmMethods(MoveVerbs, GraspVerbs, ArmChangeVerbs):
    """The verbs of one robot."""
