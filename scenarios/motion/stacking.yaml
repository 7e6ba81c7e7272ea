name: Stacking
description: A Panda builds a tower of three loose blocks.
units: {length: mm}
physics: {mode: dynamic, on_collision: stop}
bodies:
  red:   {chain: [translate: [500, 150, 20]], shape: &cube {box: {size: 40}}, color: crimson, mass: 0.1}
  green: {chain: [translate: [550, -100, 20]], shape: *cube, color: seagreen, mass: 0.1}
  blue:  {chain: [translate: [400, -200, 20], rz: 30], shape: *cube, color: royalblue, mass: 0.1}
robots:
  arm: {model: panda}
program:
  - move_to: {to: {chain: [tz: 120, rx: 180], wrt: green}}
  - move_line: {to: {chain: [rx: 180], wrt: green}}
  - grasp: {body: green}
  - move_line: {to: {chain: [tz: 120, rx: 180], wrt: green}, blend: 30}
  - move_line: {to: {chain: [tz: 140, rx: 180], wrt: red}, blend: 30}
  - move_line: {to: {chain: [tz: 40, rx: 180], wrt: red}}
  - release: {}
  - move_by: {frame: arm.tool, wrt: world, chain: [tz: 100]}

  - move_to: {to: {chain: [tz: 120, rx: 180], wrt: blue}}
  - move_line: {to: {chain: [rx: 180], wrt: blue}}
  - grasp: {body: blue}
  - move_line: {to: {chain: [tz: 160, rx: 180], wrt: blue}, blend: 30}
  - move_line: {to: {chain: [tz: 140, rx: 180], wrt: green}, blend: 30}
  - move_line: {to: {chain: [tz: 40, rx: 180], wrt: green}}
  - release: {}
  - move_by: {frame: arm.tool, wrt: world, chain: [tz: 100]}

  - wait: 1
  - expect: {frame: green, position: [500, 150, 60]}
  - expect: {frame: blue, position: [500, 150, 100]}
