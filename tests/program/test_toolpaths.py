import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as SciPy

from armlab import ArmlabWarning, MotionError, Rotation, Scene, Transform
from paths import use_of_limits
from support import quietly, refusal, run, sampled


def spiral(count):
    turn = np.linspace(0, 4 * np.pi, count)
    return np.column_stack([0.55 + 0.1 * np.cos(turn), 0.1 * np.sin(turn), 0.3 + 0.005 * turn])


def length(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1).sum()


def departure(path, points):
    """The greatest distance from the lines through the points."""
    starts, ways = points[:-1], np.diff(points, axis=0)

    def nearest(point):
        shares = (((point - starts) * ways).sum(axis=1) / np.maximum((ways**2).sum(axis=1), 1e-300)).clip(0, 1)
        return np.linalg.norm(starts + shares[:, None] * ways - point, axis=1).min()

    return max(map(nearest, path))


def followed(through, start, robot="ur5e", **keys):
    """The tool's poses, the seconds taken and the warnings."""
    with quietly(), Scene(physics={"on_collision": "ignore"}) as scene:
        arm = scene.add_robot("arm", robot)
        arm.move_line(start)
        began, (rows,) = scene.time, sampled(scene, lambda: arm.q)
        arm.move_path(through, **keys)
        assert (use_of_limits(arm.robot, rows) <= 1 + 1e-6).all()
        return arm.robot.fk(rows), scene.time - began, scene.result.warnings


@pytest.mark.parametrize(
    ("count", "decimals", "blend"), [(10_000, 12, 0), (10_000, 6, 0), (1000, 5, 0.002), (300, 12, 0.002)]
)
@pytest.mark.parametrize("robot", ["ur5e", "iiwa"])
def test_a_long_path_keeps_its_speed_and_its_points(robot, count, decimals, blend):
    points = spiral(count).round(decimals)
    poses, seconds, warnings = followed(points, points[0], robot, speed=0.1, blend=blend)
    assert seconds == pytest.approx(length(points) / 0.1, rel=0.02)
    assert 240 * np.linalg.norm(np.diff(poses.position, axis=0), axis=1).max() < 0.1 * 1.002
    assert departure(poses.position[::7], points) < (1e-5 if not blend else 3e-5)
    assert_allclose(poses.position[-1], points[-1], atol=1e-9)
    assert not warnings


SQUARE = np.array([[0.4, -0.1, 0.3], [0.4, 0.1, 0.3], [0.55, 0.1, 0.3], [0.55, -0.1, 0.3], [0.55, 0, 0.3]])


@pytest.mark.parametrize("blend", [0, 1e-5, 0.002, 0.02])
def test_corners_are_rounded_within_the_blend_and_repeated_points_cost_nothing(either_kernel, blend):
    poses, seconds, _ = followed(SQUARE, SQUARE[0], speed=0.2, blend=blend)
    far = np.linalg.norm(poses.position[:, None] - SQUARE, axis=2).min(axis=1) > blend
    assert departure(poses.position[far], SQUARE) < 1e-5
    assert seconds < length(SQUARE) / 0.2 + 0.6
    repeated = np.insert(SQUARE.repeat(2, axis=0), 4, SQUARE[1] + [0, -1e-5, 0], axis=0)
    assert followed(repeated, SQUARE[0], speed=0.2, blend=blend)[1] == pytest.approx(seconds, abs=0.05)


def test_a_path_may_be_poses_or_any_targets():
    points, turns = spiral(200), Rotation.rz(np.linspace(0, 1, 200)) @ Rotation.rx(np.pi)
    wanted = Transform.from_rotation(turns, points)
    poses, _, _ = followed(wanted, wanted[0], speed=0.2, blend=0.002)
    nearest = np.linalg.norm(poses.position[:, None] - points, axis=2).argmin(axis=0)
    assert poses[nearest].rotation.angle_to(turns).max() < 1e-3
    mixed = [points[1], {"position": points[20], "direction": [0.2, 0, -1]}, list(points[40]), wanted[60]]
    assert_allclose(followed(mixed, points[0])[0][-1], wanted[60], atol=1e-9)


SCENARIO = """
    units: {length: mm}
    frames: {part: {chain: [translate: [450, 0, 300]]}}
    robots: {arm: ur5e}
    program:
      - move_path: {through: seam.csv, wrt: part, speed: 200, blend: 2}
    """
SAVED = {
    "plain": b"x,y,z\n0,0,0\n10.5,-20,5\n",
    "a title, semicolons and decimal commas": "Naht 7;;\r\n\r\nX;Y;Z\r\n0;0;0\r\n0;0;0\r\n10,5;−20;5\r\n;;\r\n".encode(
        "utf-8-sig"
    ),
    "tabs in utf-16": "z\ty\tx\n0\t0\t0\n5\t-20\t10.5".encode("utf-16"),
    "quoted decimal commas": b'sep=,\n"x","y","z"\n0,0,0\n"10,5",-20,5\n',
    "no header": b"0 0 0\n1.05E+1  -20 5\n",
    "units in the header": b"# X [m], Y (cm), z_mm\n0,0,0\n# the seam\n0.0105, -2, 5\n",
}


@pytest.mark.parametrize("kind", SAVED)
def test_however_it_is_saved_the_path_is_the_same(write, kind):
    write(SAVED[kind], "seam.csv")
    assert_allclose(run(write(SCENARIO)).frames["arm.tool"].simulated.position, [0.4605, -0.02, 0.305], atol=1e-9)


def test_a_file_may_give_angles_or_directions(write):
    write(b"x,y,z,roll,pitch,yaw\n0,0,0,170,10,-80", "seam.csv")
    expected = SciPy.from_euler("xyz", [170, 10, -80], degrees=True).as_matrix()
    assert_allclose(run(write(SCENARIO)).frames["arm.tool"].simulated.rotation.matrix, expected, atol=1e-9)
    write(b"x,y,z,i,j,k,feed\n0,0,0,0,0,-1,1\n0,50,0,0,1,-2,1\n50,50,0,3,0,-4,1", "seam.csv")
    result = run(write(SCENARIO))
    assert_allclose(result.frames["arm.tool"].simulated.matrix[:3, 2], [0.6, 0, -0.8], atol=1e-9)
    assert "seam.csv:1:1: not read: the columns 'feed'" in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("x,y,z\n0,0,0\n1,two,3", "seam.csv:3:1: expected a number in column 'y', but this is 'two'"),
        ("x,y,z\n0,0,0\n1,5,2,3", "seam.csv:3:1: this row has 4 cells"),
        ("x;y;z\n1.234;0;0\n1,5;2;3", "seam.csv:3:1: '1,5' has another decimal mark"),
        ("x,y,z,roll,yaw\n0,0,0,0,0", "seam.csv:1:1: the column pitch is missing"),
        ("0,0,0,0,0,1\n", "no row names the columns"),
        ("x,y,z,i,j,k\n0,0,0,0,0,0", "seam.csv:2:1: the direction"),
        ("x,y,z\n", "no points"),
        ("x,y,z\n#DIV/0!,0,0", "but this is '#DIV/0!'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(write, text, fault):
    write(text.encode(), "seam.csv")
    assert fault in refusal(write(SCENARIO))


def test_a_point_that_cannot_be_reached_is_named(write):
    write(b"x,y,z\n0,0,0\n0,10,0\n900,0,0\n0,0,0", "seam.csv")
    with pytest.raises(MotionError, match=r"on the way to the point in line 4 of seam\.csv"):
        run(write(SCENARIO))


def test_the_places_where_a_path_slows_are_told_in_one_warning():
    with (
        Scene() as scene,
        pytest.warns(ArmlabWarning, match=r"0\.2 m/s is reduced to .* \(and at \d more\)") as warnings,
    ):
        scene.add_robot("arm", "ur5e").move_path(SQUARE[:4], speed=0.2, blend=0.002)
    assert len(warnings) == 1
