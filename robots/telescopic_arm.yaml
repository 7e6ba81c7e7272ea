name: Telescopic arm
description: >
  A post that turns, and a boom that extends along its own x.
  The tip's position is that of example 74; the limits are ours.
units: {length: mm, angle: deg}
joints:
  turn:   {limits: [-180, 180], speed: 60}
  extend: {limits: [0, 1000], speed: 500}
links:
  post: {chain: [rz: turn, tz: 900]}
  tip:  {chain: [tx: 1350 + extend]}
poses:
  ready: [0, 0]
