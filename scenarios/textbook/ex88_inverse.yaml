name: The inverse of a transform
description: >
  Example 88. The matrix is a turn of 50 about Z, typed to three decimals, and becomes the nearest rotation.
  The inverse has the transposed rotation, and the text gives its translation to three decimals.
params:
  scale: sqrt(0.643**2 + 0.766**2)
  c: 0.643 / scale
  s: 0.766 / scale
frames:
  B: {chain: [matrix: [[0.643, -0.766, 0, -1], [0.766, 0.643, 0, 0.5], [0, 0, 1, 0.2]]]}
program:
  - expect: {frame: world, wrt: B, orientation: [matrix: [[0.643, 0.766, 0], [-0.766, 0.643, 0], [0, 0, 1]]]}
  - expect: {frame: world, wrt: B, position: [c - 0.5*s, -s - 0.5*c, -0.2]}   # exactly -R^T p
  - expect: {frame: world, wrt: B, position: [0.260, -1.087, -0.2], tolerance: 0.0005}
