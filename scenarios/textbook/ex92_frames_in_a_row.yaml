name: Frames in a row
description: Example 92. The text is symbolic; the figures are ours.
frames:
  B1: {chain: [translate: [1, 0, 0], rz: 90]}
  B2: {parent: B1, chain: [translate: [2, 0, 1], rx: 90], points: {P: [0, 1, 2]}}
program:
  - expect: {frame: B2.P, position: [3, 2, 2]}
