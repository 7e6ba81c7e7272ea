"""A verb is one definition, and nothing is guessed from its name or its keys."""

from __future__ import annotations

import pytest

from armlab import ArmlabWarning, Scene
from armlab.formats.values.readers import Name, Seconds
from armlab.program.action import Action, Wait, at_once
from armlab.program.steps import VERBS, Traits
from armlab.program.verbs.definition import Verbs, verb
from support import command, refusal, run


@pytest.fixture
def heard():
    """Defines new verbs for one test. It is the list of what they were given."""
    words = []
    known = set(VERBS)

    class NewVerbs(Verbs):
        @verb()
        def announce(self, word: Name, /) -> Action[None]:
            return at_once(lambda: words.append(word))

        @verb()
        def brew(self, program: Name, blend: Name, joints: Name, duration: Name) -> Action[None]:
            return at_once(lambda: words.extend([program, blend, joints, duration]))

        @verb(Traits(seconds=lambda step: step.given.length))
        def nap(self, length: Seconds, /) -> Action[None]:
            yield Wait(self._world.clock + length)

    yield words
    for name in set(VERBS) - known:
        del VERBS[name]


def test_a_new_verb_may_take_one_positional_argument(write, heard):
    path = write("program:\n- announce: go\n- repeat: {times: 2, program: [announce: again]}\n- nap: 0.5\n")
    assert run(path).duration == 0.5
    assert heard == ["go", "again", "again"]
    assert command("explain", path).status == 0


def test_a_new_verb_may_use_the_keys_of_others_in_its_own_sense(write, heard):
    assert run(write("program: [brew: {program: eco, blend: arabica, joints: none, duration: long}]"))
    assert heard == ["eco", "arabica", "none", "long"]


def test_the_time_of_a_new_verb_counts_towards_the_limit_if_its_traits_say_so(write, heard):
    assert "limit of 100000 s" in refusal(write("program: [repeat: {times: 3, program: [nap: 40000]}]"))


def test_a_warning_does_not_depend_on_what_a_joint_is_called():
    with Scene() as scene:
        links = {"rotor": {"chain": [{"rz": "blender"}, {"tx": 1}]}}
        arm = scene.add_robot("arm", links=links, joints={"blender": {"speed": 0.5}})
        with pytest.warns(ArmlabWarning, match="the speed limit of joint blender"):
            arm.move_joints([2], speed=1, avoid=True)


def test_a_misspelt_keyword_of_a_verb_is_named_and_is_still_a_type_error():
    with (
        Scene() as scene,
        pytest.raises(TypeError, match=r"move_line\(\): unknown argument 'sped': did you mean 'speed'"),
    ):
        scene.add_robot("arm", "planar_2r").move_line([1, 1, 0], sped=1)
