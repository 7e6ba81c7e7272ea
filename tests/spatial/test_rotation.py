import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab.errors import ArmlabError
from armlab.spatial import Rotation, cross_matrix, deg

MANY = SciPy.random(200, random_state=1)
AXES = MANY.as_rotvec() / MANY.magnitude()[:, None]


def test_conversions_agree_with_scipy():
    ours = Rotation.from_scipy(MANY)
    assert_allclose(ours.as_quaternion_xyzw(), MANY.as_quat(canonical=True), atol=1e-14)
    assert_allclose(ours.as_quaternion_wxyz(), MANY.as_quat(canonical=True)[:, [3, 0, 1, 2]], atol=1e-14)
    assert_allclose(ours.as_rotation_vector(), MANY.as_rotvec(), atol=1e-14)
    assert_allclose(ours.as_rpy(), MANY.as_euler("xyz"), atol=1e-12)
    assert_allclose(ours.as_scipy().as_matrix(), MANY.as_matrix(), atol=1e-14)
    for built in (
        Rotation.from_quaternion_xyzw(3 * MANY.as_quat()),
        Rotation.from_quaternion_wxyz(MANY.as_quat()[:, [3, 0, 1, 2]]),
        Rotation.from_rotation_vector(MANY.as_rotvec()),
        Rotation.from_axis_angle(2 * AXES, MANY.magnitude()),
        Rotation.from_rpy(MANY.as_euler("xyz")),
    ):
        assert_allclose(built.matrix, MANY.as_matrix(), atol=1e-14)


def test_product_inverse_and_action_agree_with_scipy():
    other = SciPy.random(200, random_state=2)
    a, b = Rotation.from_scipy(MANY), Rotation.from_scipy(other)
    assert_allclose((a @ b).as_quaternion_xyzw(), (MANY * other).as_quat(canonical=True), atol=1e-14)
    assert_allclose(a.inverse().as_quaternion_xyzw(), MANY.inv().as_quat(canonical=True), atol=1e-14)
    assert_allclose(a.apply(AXES[::-1]), MANY.apply(AXES[::-1]), atol=1e-14)
    assert_allclose(a[3] @ [1, 2, 3], MANY[3].apply([1, 2, 3]), atol=1e-14)
    assert_allclose(a.angle_to(b), (MANY.inv() * other).magnitude(), atol=1e-14)
    assert_allclose(np.linalg.det(a.matrix), 1, atol=1e-14)


@pytest.mark.parametrize("angle", [0, 1e-15, 1e-9, 1e-4, np.pi - 1e-4, np.pi - 1e-9, np.pi - 1e-15, np.pi])
def test_axis_and_angle_round_trip_at_and_near_no_turn_and_a_half_turn(angle):
    matrices = SciPy.from_rotvec(AXES * angle).as_matrix()
    axes, angles = Rotation.from_matrix(matrices).as_axis_angle()
    assert_allclose(angles, angle, atol=2e-15)
    assert_allclose(SciPy.from_rotvec(axes * angles[:, None]).as_matrix(), matrices, atol=3e-15)


def test_a_half_turn_keeps_the_signs_of_its_axis():
    axis, angle = Rotation.from_matrix([[-0.28, -0.96, 0], [-0.96, 0.28, 0], [0, 0, -1]]).as_axis_angle()
    assert_allclose([abs(axis @ [0.6, -0.8, 0]), angle], [1, np.pi], atol=1e-14)
    x, y, z, w = Rotation.from_axis_angle([1, -1, 0], np.pi).as_quaternion_xyzw()
    assert_allclose([x * y, z, w], [-0.5, 0, 0], atol=1e-15)


def test_round_off_at_the_identity_is_no_turn():
    axis, angle = Rotation.from_matrix((1 + 1e-15) * np.eye(3)).as_axis_angle()
    assert angle == 0
    assert np.linalg.norm(axis) == 1


def test_the_opposite_turn_about_the_opposite_axis_is_the_same_rotation():
    expected = SciPy.from_rotvec(AXES * 0.7).as_matrix()
    assert_allclose(Rotation.from_axis_angle(-AXES, -0.7), expected, atol=1e-15)


def test_a_typed_matrix_becomes_the_nearest_rotation():
    axis, angle = Rotation.from_matrix([[0.866, -0.5, 0], [0.5, 0.866, 0], [0, 0, 1]]).as_axis_angle()
    assert_allclose([*axis, np.degrees(angle)], [0, 0, 1, 30.0007], atol=5e-5)
    exact = SciPy.random(50_000, random_state=3).as_matrix()
    assert_allclose(Rotation.from_matrix(exact.round(2)), exact, atol=0.01)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.diag([1, 1, -1]), "reflection"),
        (2 * np.eye(3), "scales"),
        (1.01 * np.eye(3), "scales"),
        ([[1, 0.1, 0], [0, 1, 0], [0, 0, 1]], "shears"),
        ([[0.5, 0.75, 0.433], [0.866, 0.433, -0.25], [0, 0.5, 0.866]], "other sign in row 1, column 2"),
        (np.full((3, 3), np.nan), "finite"),
        (np.eye(4), "shape"),
        ("eye", "numbers"),
    ],
)
def test_what_is_no_rotation_is_refused_with_the_reason(matrix, cause):
    with pytest.raises(ArmlabError, match=cause):
        Rotation.from_matrix(matrix)


def test_quaternion_order_is_in_the_name():
    assert_allclose(Rotation.from_quaternion_xyzw([0, 0, 0.6, 0.8]) @ [1, 0, 0], [0.28, 0.96, 0], atol=1e-15)
    assert_allclose(Rotation.from_quaternion_wxyz([0, 0, 0.6, 0.8]) @ [1, 0, 0], [-1, 0, 0], atol=1e-15)
    with pytest.raises(ArmlabError, match="zero"):
        Rotation.from_quaternion_xyzw([0, 0, 0, 0])


@pytest.mark.parametrize("names", ["xy", "yx", "xz", "zx", "yz", "zy"])
def test_two_axes_fix_a_rotation_and_the_first_is_exact(names):
    first, second = (MANY.as_matrix()[:, :, "xyz".index(name)] for name in names)
    built = Rotation.from_axes(**{names[0]: 2 * first, names[1]: second + 0.3 * first})
    assert_allclose(built, MANY.as_matrix(), atol=1e-14)


def test_parallel_axes_fix_no_rotation():
    with pytest.raises(ArmlabError, match="parallel"):
        Rotation.from_axes(x=[1, 2, 3], y=[-2, -4, -6])


def test_the_cross_product_matrix():
    assert_allclose(cross_matrix([1, 2, 3]) @ [4, -5, 6], np.cross([1, 2, 3], [4, -5, 6]))


def test_a_turn_about_the_turned_x_axis_is_a_turn_about_moving_x():
    """Examples 40 and 41."""
    for phi, theta in np.random.default_rng(4).uniform(-3, 3, (20, 2)):
        first = Rotation.from_axis_angle([0, 0, 1], phi)
        c, s = np.cos(phi), np.sin(phi)
        assert_allclose(first, [[c, -s, 0], [s, c, 0], [0, 0, 1]], atol=1e-15)
        both = Rotation.from_axis_angle(first @ [1, 0, 0], theta) @ first
        assert_allclose(both, SciPy.from_euler("ZX", [phi, theta]).as_matrix(), atol=1e-15)


def test_a_rotation_cannot_be_changed():
    source = np.eye(3)
    rotation = Rotation.from_matrix(source)
    source[0, 0] = 5
    assert rotation == Rotation.identity()
    for value in (rotation, rotation.inverse(), pickle.loads(pickle.dumps(rotation))):
        with pytest.raises(ValueError, match="read-only"):
            value.matrix[0, 0] = 2
    with pytest.raises(AttributeError):
        rotation.matrix = source


def test_batches_index_iterate_and_refuse_unequal_lengths():
    batch = Rotation.rz(deg([0, 90, 180]))
    assert len(batch) == 3
    assert len(batch[1:]) == 2
    assert_allclose([turn @ [1, 0, 0] for turn in batch], [[1, 0, 0], [0, 1, 0], [-1, 0, 0]], atol=1e-15)
    with pytest.raises(ArmlabError, match="3 and 2"):
        batch @ batch[1:]
    with pytest.raises(ArmlabError, match="apply"):
        batch[0] @ np.eye(3)
