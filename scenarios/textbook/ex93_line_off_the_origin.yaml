name: A turn about a line off the origin
description: Example 93. The text is symbolic; the figures are ours.
frames:
  B: {points: {P: [3, 2, 1]}}
program:
  - move_by: {frame: B, wrt: world, chain: [rotate: {axis: [1, 1, 1], angle: 120, through: [1, 2, 0]}]}
  - expect: {frame: B.P, position: [2, 4, 0]}
  # The translation is d - R d, and this R takes d = (1, 2, 0) to (0, 1, 2).
  - expect: {frame: B, position: [1, 1, -2]}
