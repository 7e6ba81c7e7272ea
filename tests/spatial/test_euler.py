import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab.errors import ArmlabError
from armlab.spatial import Rotation, deg

SEQUENCES = ["".join(s) for s in itertools.product("xyz", repeat=3) if s[0] != s[1] != s[2]]
every_convention = pytest.mark.parametrize(("axes", "about"), list(itertools.product(SEQUENCES, ["fixed", "moving"])))
TRIPLES = np.random.default_rng(0).uniform(-np.pi, np.pi, (100, 3))


def scipy_name(axes, about):
    return axes.upper() if about == "moving" else axes


@every_convention
def test_every_convention_agrees_with_scipy_and_reaches_any_orientation(axes, about):
    """Examples 6 and 8."""
    name = scipy_name(axes, about)
    expected = SciPy.from_euler(name, TRIPLES).as_matrix()
    assert_allclose(Rotation.from_euler(axes, TRIPLES, about=about), expected, atol=1e-14)

    rotations = SciPy.random(100, random_state=1)
    angles = Rotation.from_scipy(rotations).as_euler(axes, about=about)
    assert not angles.singular.any()
    assert_allclose(angles.solutions[:, 0], rotations.as_euler(name), atol=1e-12)
    assert_allclose(SciPy.from_euler(name, angles.solutions[:, 1]).as_matrix(), rotations.as_matrix(), atol=1e-14)
    assert (np.abs(angles.solutions[:, 0, 0] - angles.solutions[:, 1, 0]) > 3).all()


@every_convention
def test_angles_rebuild_the_matrix_at_and_near_both_poles(axes, about):
    name = scipy_name(axes, about)
    poles = (0, np.pi) if axes[0] == axes[2] else (-np.pi / 2, np.pi / 2)
    for pole, offset in itertools.product(poles, [0, 1e-15, -1e-12, 1e-9, -1e-6, 3e-3]):
        triples = np.column_stack([TRIPLES[:, 0], np.full(100, pole + offset), TRIPLES[:, 2]])
        matrices = SciPy.from_euler(name, triples).as_matrix()
        angles = Rotation.from_matrix(matrices).as_euler(axes, about=about)
        for solution in angles.solutions.swapaxes(0, 1):
            assert_allclose(SciPy.from_euler(name, solution).as_matrix(), matrices, atol=1e-13)
        assert (angles.singular == (abs(offset) < 1e-7)).all()
        if offset == 0:
            sign = np.where(angles.determined == "sum", 1, -1)
            miss = triples[:, 0] + sign * triples[:, 2] - angles.determined_value.astype(float)
            assert_allclose(np.sin(miss / 2), 0, atol=1e-13)
            assert_allclose(angles.solutions[:, 0, 2], 0, atol=1e-15)


@pytest.mark.parametrize("axes", SEQUENCES)
def test_a_moving_triple_is_the_fixed_triple_in_reverse(axes):
    """Example 17."""
    fixed = SciPy.from_euler(axes[::-1], TRIPLES[:, ::-1]).as_matrix()
    assert_allclose(Rotation.from_euler(axes, TRIPLES, about="moving"), fixed, atol=1e-14)


@pytest.mark.parametrize(
    ("axes", "given", "other"),
    [("zyz", [30, 45, 60], [-150, -45, -120]), ("zyx", [30, 20, 10], [-150, 160, -170])],
)
def test_both_solutions_are_given(axes, given, other):
    angles = Rotation.from_euler(axes, deg(given), about="moving").as_euler(axes, about="moving")
    assert_allclose(np.degrees(angles.solutions), [given, other], atol=1e-12)
    assert (angles.singular, angles.determined, angles.determined_value) == (False, None, None)


@pytest.mark.parametrize(("pitch", "determined", "value"), [(90, "difference", 30), (-90, "sum", 70)])
def test_gimbal_lock_says_what_is_determined(pitch, determined, value):
    angles = Rotation.from_euler("zyx", deg([50, pitch, 20]), about="moving").as_euler("zyx", about="moving")
    assert angles.singular is True
    assert angles.determined == determined
    assert angles.determined_value == pytest.approx(deg(value))


def test_example_11_has_a_roll_of_a_half_turn():
    rotation = Rotation.from_axes(x=[1, 2, 3], y=[2, -1, 0])
    assert_allclose(rotation.as_rpy(), [np.pi, -0.930274, 1.107149], atol=1e-6)


def test_example_19_finds_the_zxz_angles_of_example_15():
    angles = Rotation.from_euler("zxy", deg([30, 30, 30]), about="moving").as_euler("zxz", about="moving")
    assert_allclose(np.degrees(angles.solutions[0]), [79.106605, 41.409622, -40.893395], atol=1e-6)


def test_a_wrong_convention_is_refused():
    with pytest.raises(ArmlabError, match="the 12 are"):
        Rotation.from_euler("zzx", [0, 0, 0], about="fixed")
    with pytest.raises(ArmlabError, match="'fixed' or 'moving'"):
        Rotation.identity().as_euler("zyx", about="body")
