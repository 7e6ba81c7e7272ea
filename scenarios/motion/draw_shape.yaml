name: Drawing with blends
description: A UR5e draws an arched window at 100 mm/s, and rounds its corners without stopping.
units: {length: mm}
params: {pace: 100 mm/s, corner: 30 mm}
bodies:
  paper: {chain: [translate: [550, 0, 0]], shape: {box: {size: [400, 400, 2]}, chain: [tz: -3]}, color: ivory}
robots:
  arm: {model: ur5e, tool: {chain: [tz: 80], color: dimgray}}
program:
  - move_to: {to: {position: [400, 0, 50], wrt: world, direction: -z}}
  - move_line: {to: {position: [-150, 0, 0], wrt: paper}, speed: pace}
  - move_line: {to: {position: [-150, -120, 0], wrt: paper}, speed: pace, blend: corner}
  - move_line: {to: {position: [30, -120, 0], wrt: paper}, speed: pace, blend: corner}
  - move_arc:
      via: {position: [150, 0, 0], wrt: paper}
      to: {position: [30, 120, 0], wrt: paper}
      speed: pace
      blend: corner
  - move_line: {to: {position: [-150, 120, 0], wrt: paper}, speed: pace, blend: corner}
  - move_line: {to: {position: [-150, 0, 0], wrt: paper}, speed: pace}
  - expect: {frame: arm.tool, wrt: paper, position: [-150, 0, 0]}
  - move_by: {frame: arm.tool, wrt: world, chain: [tz: 100]}
