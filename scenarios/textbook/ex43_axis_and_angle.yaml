name: Euler angles as one turn, and as a quaternion
description: Example 43. The text prints the angle as 98, which is rounded. The quaternion is ours.
frames:
  B: {}
program:
  - move_by: {frame: B, wrt: self, chain: [rz: 30, rx: 45, rz: 60]}
  # Rounding a unit vector to six decimals moves it by up to 1e-6, which turns the rotation by twice that.
  - expect:
      frame: B
      orientation: [rotate: {axis: [0.488227, -0.130820, 0.862856], angle: 98.421058}]
      angle_tolerance: 2e-6 rad
  - expect:
      frame: B
      orientation: [quaternion_xyzw: [0.369644, -0.099046, 0.653281, 0.653281]]
      angle_tolerance: 2e-6 rad
