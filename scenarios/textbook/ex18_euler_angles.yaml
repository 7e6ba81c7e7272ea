name: The matrix of three Euler angles
description: >
  Example 18. Moving zxz. The text prints the matrix of example 15, which agrees to two decimals only.
frames:
  B: {}
program:
  - move_by: {frame: B, wrt: self, chain: [rz: 79.15, rx: 41.41, rz: -40.7]}
  - expect:
      frame: world
      wrt: B
      orientation:
        - matrix: [[0.623038, 0.652519, -0.431326], [-0.435683, 0.747473, 0.501462], [0.649618, -0.124509, 0.749996]]
      angle_tolerance: 1e-6 rad   # the entries have six decimals
