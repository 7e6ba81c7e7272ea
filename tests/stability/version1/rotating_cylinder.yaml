name: Rotating cylinder
description: Example 94. A cylinder turns 90 about its own axis, which passes through (2, 0, 0).
bodies:
  cylinder:
    chain: [tx: 2]
    shape: {cylinder: {radius: 2, length: 3}}
    points: {P: [-2, 0, 0]}
program:
  - move_by: {frame: cylinder, wrt: world, chain: [rotate: {axis: z, angle: 90, through: [2, 0, 0]}]}
  - expect: {frame: cylinder.P, position: [2, -2, 0]}
  # P started as the world frame, so its pose is the motion T itself.
  - expect: {frame: cylinder.P, pose: [matrix: [[0, -1, 0, 2], [1, 0, 0, -2], [0, 0, 1, 0]]]}
