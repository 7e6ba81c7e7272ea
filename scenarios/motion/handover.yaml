name: Two arms hand over
description: One Panda picks up a bar and passes it to another, which sets it down on its own side.
units: {length: mm}
physics: {on_collision: stop}
bodies:
  bar: {chain: [translate: [-150, -300, 15], rz: 90], shape: {box: {size: [260, 30, 30]}}, color: darkorange}
frames:
  meeting: {chain: [tz: 350]}
  goal: {chain: [translate: [150, 300, 15], rz: 90]}
robots:
  left: {model: panda, chain: [tx: -600]}
  right: {model: panda, chain: [tx: 600, rz: 180]}
view: {axes: [world], camera: {azimuth: -75}}
program:
  # Each hand takes the bar 100 mm from its middle.
  - move_to: {robot: left, to: {chain: [tx: -100, tz: 100, rx: 180], wrt: bar}}
  - move_line: {robot: left, to: {chain: [tx: -100, rx: 180], wrt: bar}}
  - grasp: {robot: left, body: bar}
  - move_by: {frame: left.tool, wrt: world, chain: [tz: 100]}
  - together:
      - move_to: {robot: left, to: {chain: [tx: -100, rx: 180], wrt: meeting}}
      - move_to: {robot: right, to: {chain: [tx: 100, tz: 100, rz: 180, rx: 180], wrt: meeting}}
  - move_by: {frame: right.tool, wrt: world, chain: [tz: -100]}
  - grasp: {robot: right, body: bar}
  - release: {robot: left}
  - move_by: {frame: left.tool, wrt: world, chain: [tz: 80]}
  - together:
      - move_joints: {robot: left, to: ready}
      - move_to: {robot: right, to: {chain: [tx: 100, tz: 100, rz: 180, rx: 180], wrt: goal}}
  - move_by: {frame: right.tool, wrt: world, chain: [tz: -100]}
  - release: {robot: right}
  - move_by: {frame: right.tool, wrt: world, chain: [tz: 150]}
  - expect: {frame: bar, wrt: goal, pose: []}
