name: The telescopic arm
description: Example 74. The arm turns 60 and extends along its own x. The answer is missing from the text.
units: {length: mm}
robots:
  arm: {model: telescopic_arm}
program:
  - expect: {frame: arm.tool, position: [1350, 0, 900]}
  - move_joints: {to: {turn: 60}}
  - move_joints: {to: {extend: 720.2}}
  - expect: {frame: arm.tool, position: [1035.1, 1792.845791, 900]}
