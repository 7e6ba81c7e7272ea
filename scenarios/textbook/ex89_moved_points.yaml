name: The transform from moved points
description: >
  Example 89. As printed, the last two points go to (6, 2, 1) and (6, 2, 3), which is wrong: no rigid motion
  does that, and the text's matrix is a shear. Run with --set lift=1 to see fit refuse those points.
params: {lift: 0}
frames:
  B: {points: {P1: [2, 4, 1], P2: [2, 6, 1], P3: [1, 5, 2], P4: [3, 5, 2]}}
program:
  - move_by:
      frame: B
      wrt: world
      chain:
        - fit:
            from: [[2, 4, 1], [2, 6, 1], [1, 5, 2], [3, 5, 2]]
            to: [[5, 1, 1], [7, 1, 1], [6, 2, 0 + lift], [6, 2, 2 + lift]]
  - expect: {frame: B, pose: [matrix: [[0, 1, 0, 1], [0, 0, 1, 0], [1, 0, 0, -1]]]}
  - expect: {frame: B.P3, position: [6, 2, 0]}
