name: Two-actuator arm
description: >
  Example 14. The arm turns -90 about y, then 90 about its own x.
  The text gives no answer; this one follows from its rule for local rotations.
units: {length: cm, angle: deg}
robots:
  arm: {model: two_actuator_arm}
view: {camera: {azimuth: 20}}
program:
  - move_joints: {to: {swing: -90}}
  - expect: {frame: arm.tool, position: [-10.1, -10.1, 9.5]}
  - move_joints: {to: {twist: 90}}
  - expect: {frame: arm.tool, position: [10.1, -10.1, 9.5]}
