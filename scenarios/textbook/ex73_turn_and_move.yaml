name: A point, turned about x and moved
description: Example 73. The printed y of 4.23 is wrong; it is 4.29.
frames:
  B: {points: {P: [1, 2, 3]}}
program:
  - move_by: {frame: B, wrt: world, chain: [rx: 45, translate: [4, 5, 6]]}
  - expect: {frame: B.P, position: [5, 4.292893, 9.535534]}
