name: Planar 2R arm
description: The textbook arm of two links in a plane. Its figures are round numbers of our own.
params: {L1: 1 m, L2: 1 m}
joints:
  q1: {limits: [-180, 180]}
  q2: {limits: [-180, 180]}
links:
  link1: {chain: [rz: q1, tx: L1]}
  link2: {chain: [rz: q2, tx: L2]}
poses:
  ready: [30, 60]
