name: Pick and place
description: A Panda moves a block from the table onto a stand, under gravity and with real motors.
units: {length: mm}
physics: {mode: dynamic, on_collision: stop}
bodies:
  table: {chain: [translate: [300, 0, -15]], shape: {box: {size: [900, 900, 30]}}, color: burlywood}
  stand: {chain: [translate: [450, 250, 50]], shape: {box: {size: [140, 140, 100]}}, color: slategray}
  block: {chain: [translate: [500, -200, 20]], shape: {box: {size: 40}}, color: crimson, mass: 0.1}
frames:
  # The tool's z axis points out of the hand, so these frames are turned over.
  pick: {chain: [translate: [500, -200, 20], rx: 180]}
  place: {chain: [translate: [450, 250, 120], rx: 180]}
robots:
  arm: {model: panda}
view: {axes: [arm.tool]}
program:
  - move_to: {to: {chain: [tz: -120], wrt: pick}}
  - move_line: {to: pick, speed: 250}
  - grasp: {body: block}
  - move_line: {to: {chain: [tz: -220], wrt: pick}, blend: 50}
  - move_line: {to: {chain: [tz: -120], wrt: place}, blend: 50}
  - move_line: {to: place, speed: 200}
  - release: {}
  - move_by: {frame: arm.tool, wrt: world, chain: [tz: 120]}
  - move_joints: {to: ready}
  - expect: {frame: block, position: [450, 250, 120]}
  - expect: {between: [arm, block], clearance: 100}
