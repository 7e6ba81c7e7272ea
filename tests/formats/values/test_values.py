import math

import pytest

from armlab import InputError
from armlab.formats.values.quantities import ANGLE, LENGTH, TIME, TORQUE
from armlab.formats.values.readers import quantity
from armlab.formats.values.scope import Scope
from armlab.units import Units

CM = Scope(Units("cm", "deg"))
SCOPE = Scope(CM.units, {"L": quantity("50", CM), "R": quantity("0.2 m", CM), "s": quantity("4", CM)})
DEGREE = math.pi / 180


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("90", ANGLE, 90 * DEGREE),
        ("90°", ANGLE, 90 * DEGREE),
        ("−90 º", ANGLE, -90 * DEGREE),
        ("0.3 rad", ANGLE, 0.3),
        ("pi/2 rad", ANGLE, math.pi / 2),
        ("π/2 rad", ANGLE, math.pi / 2),
        ("3π/4 radians", ANGLE, 0.75 * math.pi),
        ("0.3*180/pi", ANGLE, 0.3),
        ("90 + 0.1 rad", ANGLE, 90 * DEGREE + 0.1),
        ("atan2(R, L)", ANGLE, math.atan2(0.2, 0.5)),
        ("720.2 mm", LENGTH, 0.7202),
        ("720.2mm", LENGTH, 0.7202),
        ("1/2 in", LENGTH, 0.0127),
        ("1e-3", LENGTH, 1e-5),
        ("1.0e3", LENGTH, 10),
        ("-.5", LENGTH, -0.005),
        ("045", LENGTH, 0.45),
        ("L*cos(75 deg)", LENGTH, 0.5 * math.cos(75 * DEGREE)),
        ("L*cos(75)", LENGTH, 0.5 * math.cos(75 * DEGREE)),
        ("R + 5", LENGTH, 0.25),
        ("2*pi*R", LENGTH, 0.4 * math.pi),
        ("sqrt(L^2 + R²)", LENGTH, math.hypot(0.5, 0.2)),
        ("1.2×10⁻³", LENGTH, 1.2e-5),
        ("2×√2", LENGTH, 0.02 * math.sqrt(2)),
        ("-2**2", LENGTH, -0.04),
        ("2**3**2", LENGTH, 5.12),
        ("8 cm / s", LENGTH, 0.02),
        ("8 cm/s", LENGTH.per_second(), 0.08),
        ("0.3 rad/s", ANGLE.per_second(), 0.3),
        ("90 deg / 2 s", ANGLE.per_second(), 45 * DEGREE),
        ("60 rpm", ANGLE.per_second(), 2 * math.pi),
        ("9.81 m/s^2", LENGTH.per_second(2), 9.81),
        ("250 ms", TIME, 0.25),
        ("5", TORQUE, 5),
        ("5 N·m", TORQUE, 5),
    ],
)
def test_a_value_is_read_as_meant(text, dimension, expected):
    assert quantity(text, SCOPE, dimension).value == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5 cm", "this is a length, where an angle belongs"),
        ("pi/2", "write 'pi/2 rad'"),
        ("-π/4", "write '- ?pi ?/4 rad'"),
        ("90*cos(pi/3)", r"write '90\*cos\(pi/3 rad\)'"),
        ("1.2×10−3", "power of ten"),
        ("cos 30°", "needs parentheses"),
        ("0·5", "a decimal or a product"),
        ("atan(1)*180/pi", "needs no conversion"),
        ("1:30", "':' has no meaning"),
        ("0,5", "decimal point"),
        ("1 000", "operator"),
        ("0x10", "unknown unit"),
        ("L 2", "operator"),
        ("30 dge", "did you mean 'deg'"),
        ("l", "did you mean 'L'"),
        ("1 m + 1 deg", "do not go together"),
        ("R/2 mm", "cancels"),
        ("1/0", "divides by zero"),
        ("sqrt(-1)", "no real value"),
        ("9**9**9", "too large"),
        ("1e999", "too large"),
        ("1e308*10 - 1e308*10", "too large"),
        (".nan", "NaN and infinity"),
        ("-inf", "NaN and infinity"),
        ("(" * 200 + "1" + ")" * 200, "nested deeper"),
        ("1+" * 600 + "1", "longer than"),
        ("__import__('os').system('true')", "unknown function"),
        ("", "ends too soon"),
        (math.nan, "finite"),
        (10**400, "finite"),
        (True, "expected a number"),
    ],
)
def test_a_doubtful_angle_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        quantity(text, SCOPE, ANGLE)
