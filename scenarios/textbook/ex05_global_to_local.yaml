name: From global to local coordinates
description: >
  Examples 5 and 12. A frame turns 60 about Z, and a point stays where it is.
  The text prints (4.60, -1.97, 2), which is rounded.
frames:
  B: {}
  G: {points: {P: [4, 3, 2]}}
view: {axes: [world, B]}
program:
  - move_by: {frame: B, wrt: world, chain: [rz: 60]}
  - expect: {frame: G.P, wrt: B, position: [4.598076, -1.964102, 2]}
