name: Reaching round a wall
description: The direct move would hit the wall, so a way around it is planned.
physics: {on_collision: stop}
bodies:
  wall: {chain: [translate: [0.55, 0, 0.25]], shape: {box: {size: [0.5, 0.04, 0.5]}}, color: indianred}
  ground: {chain: [translate: [0.25, 0, -0.01]], shape: {box: {size: [1.2, 1.2, 0.02]}}, color: gainsboro}
frames:
  near: {chain: [translate: [0.5, -0.3, 0.15], rx: 180]}
  far: {chain: [translate: [0.5, 0.3, 0.15], rx: 180]}
robots:
  arm: {model: panda, start: {panda_joint1: -45}}
view: {camera: {azimuth: -20}}
program:
  - move_to: {to: near, avoid: true}
  - move_to: {to: far, avoid: true}
  - expect: {frame: arm.tool, wrt: far, pose: []}
  - expect: {between: [arm, wall], clearance: 0.02}
