name: Two-actuator arm
description: >
  Two turns at one point, about y and then about the turned x, and a bent arm out to the tip.
  The tip's position is that of example 14.
units: {length: cm, angle: deg}
joints:
  swing: {limits: [-180, 180], speed: 90}
  twist: {limits: [-180, 180], speed: 90}
links:
  shoulder: {chain: [ry: swing]}
  wrist:    {chain: [rx: twist]}
  tip:      {chain: [translate: [9.5, -10.1, 10.1]]}
poses:
  ready: [0, 0]
