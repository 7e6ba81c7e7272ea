name: Two turns, in both orders
description: >
  Example 9. The printed figures, (-0.76, 3.27, -1.64), (3.08, 1.02, -1.86) and 4.456, are wrong:
  they are what 30 and 45 radians give. These are the right ones, for degrees.
frames:
  A: {points: {P: [1, 2, 3]}}
  B: {points: {P: [1, 2, 3]}}
program:
  - move_by: {frame: A, wrt: world, chain: [rx: 30, ry: 45]}
  - expect: {frame: A.P, position: [3.251331, 0.232051, 1.837117]}
  - move_by: {frame: B, wrt: world, chain: [ry: 45, rx: 30]}
  - expect: {frame: B.P, position: [2.828427, 1.024944, 2.224745]}
  - expect: {between: [A.P, B.P], distance: 0.978664}
