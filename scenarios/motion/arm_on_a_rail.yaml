name: An arm on a rail
description: A rail, a UR5e and a gripper from its own file are one robot. It takes a 2 kg part to a tray that then moves off.
units: {length: mm}
physics: {mode: dynamic, on_collision: stop}
robots:
  arm:
    parts:
      - joints: {rail: {limits: [0, 1500], speed: 800, effort: 500}}
        links:
          track: {shape: {box: {size: [1800, 160, 40]}, chain: [tx: 750, tz: 20]}, color: slategray}
          cart: {chain: [tx: rail, tz: 100], shape: {box: {size: [240, 240, 60]}, chain: [tz: -30]}, color: steelblue, mass: 12}
      - ur5e
      - {model: parallel_gripper, prefix: hand_}
bodies:
  part: {chain: [translate: [450, 450, 40]], shape: {box: {size: [60, 60, 80]}}, color: crimson, mass: 2}
  tray: {chain: [translate: [1750, 450, 10]], shape: {box: {size: [260, 260, 20]}}, color: burlywood}
view: {axes: [arm.tool], camera: {azimuth: 65}}
program:
  - move_to: {to: {chain: [tz: 200, rx: 180], wrt: part}}
  - move_line: {to: {chain: [tz: 20, rx: 180], wrt: part}, speed: 250}
  - grasp: {body: part}
  - move_by: {frame: arm.tool, wrt: world, chain: [tz: 200]}
  # The rail pushes sideways, so it holds no weight.
  - expect: {torques: {rail: 0}}
  - move_joints: {to: {rail: 1300}}
  - move_to: {to: {chain: [tz: 250, rx: 180], wrt: tray}}
  - move_line: {to: {chain: [tz: 70, rx: 180], wrt: tray}, speed: 250}
  - release: {onto: tray}
  - move_by: {frame: arm.tool, wrt: world, chain: [tz: 200]}
  - move_by: {frame: tray, wrt: world, chain: [ty: 400]}
  - expect: {frame: part, position: [1750, 850, 60]}
