# Run this file:      armlab run THIS_FILE --gui
# Pose it by hand:    armlab view THIS_FILE
# See the working:    armlab explain THIS_FILE
name: My first arm

# What a bare number means. Any value may have its own unit, as in 0.3 m or pi/2 rad.
units: {length: mm, angle: deg}

# Named values. Change one for a run with --set upper=350.
params: {height: 200, upper: 300, fore: 250}

robots:
  arm:
    # Or take a whole robot in place of joints and links:  model: panda
    joints:
      waist: {limits: [-180, 180], speed: 90}
      shoulder: {limits: [-120, 120], speed: 90}
      elbow: {limits: [-150, 150], speed: 90}
    # A link is a chain of steps from the link before it. A joint's name makes its step move.
    links:
      column: {chain: [rz: waist, tz: height]}
      upper_arm: {chain: [ry: shoulder, tx: upper]}
      forearm: {chain: [ry: elbow, tx: fore]}

bodies:
  box:
    chain: [translate: [350, -150, 50]]
    shape: {box: {size: [100, 100, 100]}}
    points: {above: [0, 0, 100]}

program:
  - move_joints: {to: {waist: 90, shoulder: -90, elbow: 90}}
  # A check holds if both our kinematics and PyBullet put the tool there.
  - expect: {frame: arm.tool, position: [0, fore, height + upper]}
  - move_to: {to: box.above}
  - move_line: {to: {position: [350, 150, 150]}, speed: 200}
  - measure: {frame: arm.tool, wrt: box}
