name: Any point, turned and moved
description: >
  Examples 71 and 76. The answer is a formula in x, y and z, so try others with --set x=4.
params: {x: 1, y: 2, z: 3}
frames:
  B: {points: {P: [x, y, z]}}
program:
  - move_by: {frame: B, wrt: world, chain: [rx: 45, translate: [3, 5, 7]]}
  - expect: {frame: B.P, position: [x + 3, (y - z) / sqrt(2) + 5, (y + z) / sqrt(2) + 7]}
