name: From local to global coordinates
description: Example 13. A frame turns 60 about z, and takes a point with it.
frames:
  B: {points: {P: [4, 3, 2]}}
program:
  - move_by: {frame: B, wrt: self, chain: [rz: 60]}
  - expect: {frame: B.P, position: [-0.598076, 4.964102, 2]}
