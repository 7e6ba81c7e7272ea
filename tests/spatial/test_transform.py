import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation as SciPy

from armlab.errors import ArmlabError
from armlab.spatial import Rotation, Transform, deg
from armlab.spatial.screw import Screw

POINTS = np.random.default_rng(0).normal(size=(50, 3))
MATRICES = np.tile(np.eye(4), (50, 1, 1))
MATRICES[:, :3, :3] = SciPy.random(50, random_state=1).as_matrix()
MATRICES[:, :3, 3] = POINTS[::-1]
MANY = Transform.from_matrix(MATRICES)


def test_product_and_inverse_are_those_of_the_matrices():
    assert_allclose(MANY @ MANY[::-1], MATRICES @ MATRICES[::-1], atol=1e-14)
    assert_allclose(MANY[0] @ MANY, MATRICES[0] @ MATRICES, atol=1e-14)
    assert_allclose(MANY.inverse(), np.linalg.inv(MATRICES), atol=1e-14)


def test_rotations_and_transforms_multiply_on_either_side():
    assert_allclose((Rotation.rz(deg(90)) @ Transform.tx(1)).position, [0, 1, 0], atol=1e-15)
    assert_allclose((Transform.tx(1) @ Rotation.rz(deg(90))) @ [1, 0, 0], [1, 1, 0], atol=1e-15)


def test_scipy_transforms_convert_both_ways():
    if not hasattr(pytest.importorskip("scipy.spatial.transform"), "RigidTransform"):
        pytest.skip("this SciPy has no RigidTransform")
    assert_allclose(MANY.as_scipy().apply(POINTS), MANY.apply(POINTS), atol=1e-14)
    assert_allclose(Transform.from_scipy(MANY.as_scipy()), MATRICES, atol=1e-14)


def test_a_turn_about_x_and_a_move_acts_on_any_point():
    """Examples 71 and 76."""
    x, y, z = POINTS.T
    moved = (Transform.from_position([3, 5, 7]) @ Transform.rx(deg(45))).apply(POINTS)
    assert_allclose(moved.T, [x + 3, 0.5**0.5 * (y - z) + 5, 0.5**0.5 * (y + z) + 7], atol=1e-14)


def test_homogeneous_coordinates_keep_their_scale_factor():
    T = Transform.from_position([3, 5, 7]) @ Transform.rz(deg(90))
    assert_allclose(T @ [1, 0, 0, 1], [3, 6, 7, 1], atol=1e-15)
    assert_allclose(T @ [1, 0, 0, 0], [0, 1, 0, 0], atol=1e-15)
    assert_allclose(T @ [2, 0, 0, 2], [6, 12, 14, 2], atol=1e-15)


def test_a_transform_is_its_translation_times_its_rotation():
    """Examples 78 and 90."""
    D, R = MANY.split()
    assert_allclose(D.rotation, np.tile(np.eye(3), (50, 1, 1)))
    assert_allclose(R.position, 0)
    assert_allclose(D @ R, MATRICES, atol=1e-15)
    assert not np.allclose(R @ D, MATRICES)
    assert_allclose(R.matrix.swapaxes(1, 2) @ D.inverse().matrix, np.linalg.inv(MATRICES), atol=1e-14)


def test_a_turn_about_a_line_off_the_origin_is_the_exponential_of_its_twist():
    """Example 93."""
    for (x, y, z), point in zip(POINTS / np.linalg.norm(POINTS, axis=1)[:, None], POINTS[::-1], strict=True):
        twist = np.zeros((4, 4))
        twist[:3, :3] = [[0, -z, y], [z, 0, -x], [-y, x, 0]]
        twist[:3, 3] = np.cross(point, [x, y, z]) + 0.3 / (2 * np.pi) * np.array([x, y, z])
        assert_allclose(Transform.from_axis_angle([x, y, z], 7.0, through=point, lead=0.3), expm(7 * twist), atol=1e-12)


def test_every_transform_is_a_screw_motion():
    for transform in [*MANY, Transform.tx(2), Transform.identity(), Transform.ty(1) @ Transform.rx(np.pi)]:
        half = Screw.from_transform(transform).scaled(0.5).transform()
        assert_allclose(half.matrix @ half.matrix, transform.matrix, atol=1e-13)


def test_the_velocity_of_a_point_on_a_turning_body():
    """Example 4."""
    velocity = Transform.ry([0.3, 0.6]).point_velocity([1, 0, 0], angular=[0, 0.3, 0])
    assert_allclose(velocity, [[-0.088656, 0, -0.286601], [-0.169393, 0, -0.247601]], atol=1e-6)


def test_a_motion_in_the_axes_of_another_frame():
    turned = Transform.identity().turned_about(Transform.tx(2), Transform.rz(deg(90)))
    assert_allclose(turned.position, [2, -2, 0], atol=1e-15)


@pytest.mark.parametrize("count", [3, 4, 50])
def test_moved_points_give_back_their_motion(count):
    for matrix in MATRICES[:10]:
        moved = POINTS[:count] @ matrix[:3, :3].T + matrix[:3, 3]
        assert_allclose(Transform.from_points(POINTS[:count], moved), matrix, atol=1e-13)


def test_example_89_is_no_rigid_motion():
    with pytest.raises(ArmlabError) as refusal:
        Transform.from_points(
            [[2, 4, 1], [2, 6, 1], [1, 5, 2], [3, 5, 2]], [[5, 1, 1], [7, 1, 1], [6, 2, 1], [6, 2, 3]]
        )
    assert "points 1 and 3 are 1.732051 apart before and 1.414214 after" in str(refusal.value)
    assert "[[0, 1, 0, 1], [0, 0, 1, 0], [1, 0, 1, -2]]" in str(refusal.value)


def test_a_mirror_image_and_points_on_a_line_fit_no_motion():
    with pytest.raises(ArmlabError, match="mirror"):
        Transform.from_points(POINTS, -POINTS)
    with pytest.raises(ArmlabError, match="one line"):
        Transform.from_points(np.outer([0, 1, 2], [1, 1, 0]), np.outer([0, 1, 2], [1, 1, 0]))


def test_a_transposed_matrix_is_refused():
    with pytest.raises(ArmlabError, match="last row"):
        Transform.from_matrix(MATRICES[0].T)


def test_a_transform_cannot_be_changed_and_prints_as_code():
    T = Transform.rz(deg(60)) @ Transform.tx(2.0702)
    with pytest.raises(ValueError, match="read-only"):
        T.position[0] = 1
    assert_allclose(eval(repr(T)), T, atol=1e-6)
