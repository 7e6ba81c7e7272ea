name: A point, turned about Z and moved
description: Example 72. The answer is missing from the text.
frames:
  B: {points: {P: [0.1, 0.3, 0.3]}}
program:
  - move_by: {frame: B, wrt: world, chain: [rz: 50, translate: [-1, 0.5, 0.2]]}
  - expect: {frame: B.P, position: [-1.165535, 0.769441, 0.5]}
