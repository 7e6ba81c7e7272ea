name: An arm's tip after three turns about fixed axes
description: >
  Example 7. The text prints (-0.3472, -0.9411, -0.0305), from rounded factors.
bodies:
  arm:
    shape: {cylinder: {radius: 0.04, length: 1}, chain: [rx: -15, tz: 0.5]}
    points: {tip: [0, cos(75 deg), sin(75 deg)]}
program:
  - move_by: {frame: arm, wrt: world, chain: [rx: -29, rz: 30, rx: 132]}
  - expect: {frame: arm.tip, position: [-0.347329, -0.937117, -0.034262]}
