name: A guarded move
description: A box drops through a light barrier. A Panda then feels for its top, and stops when it presses with 5 N.
units: {length: mm}
params: {height: 80}
physics: {mode: dynamic, on_collision: stop}
bodies:
  crate: {chain: [translate: [500, 0, 200]], shape: {box: {size: [150, 150, height]}}, color: burlywood, mass: 1}
frames:
  eye: {chain: [translate: [500, -200, 20], rx: -90], beam: 400}
robots:
  arm: {model: panda}
program:
  - wait_until: {sees: eye, timeout: 2}
  - wait_until: {at_rest: crate, timeout: 5}
  - move_to: {to: {chain: [translate: [500, 0, 110], rx: 180]}}
  - move_line: {to: {position: [500, 0, 40]}, speed: 10, until: {force: 5}}
  # The tips of the fingers are 8 mm beyond the tool.
  - expect: {frame: arm.tool, position: [500, 0, height + 8], tolerance: 1}
  - move_by: {frame: arm.tool, wrt: world, chain: [tz: 100]}
