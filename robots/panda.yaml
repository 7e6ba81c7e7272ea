name: Franka Emika Panda
description: >
  The model in PyBullet's data, with the tool between the fingers. Limits, speeds and efforts are that
  file's; accelerations and jerks are from Franka's interface specifications.
urdf: package://pybullet_data/franka_panda/panda.urdf
tool: panda_grasptarget
links:  # The file gives these two frames no mass, but an inertia of 0.1 kg m² each.
  panda_link8: {mass: 0}
  panda_grasptarget: {mass: 0}
joints:
  panda_joint1: {acceleration: 15 rad/s^2, jerk: 7500 rad/s^3}
  panda_joint2: {acceleration: 7.5 rad/s^2, jerk: 3750 rad/s^3}
  panda_joint3: {acceleration: 10 rad/s^2, jerk: 5000 rad/s^3}
  panda_joint4: {acceleration: 12.5 rad/s^2, jerk: 6250 rad/s^3}
  panda_joint5: {acceleration: 15 rad/s^2, jerk: 7500 rad/s^3}
  panda_joint6: {acceleration: 20 rad/s^2, jerk: 10000 rad/s^3}
  panda_joint7: {acceleration: 20 rad/s^2, jerk: 10000 rad/s^3}
  panda_finger_joint1: {effort: 40}  # One motor moves both fingers, and the file gives each of them 20 N.
poses:
  ready: [0, -45, 0, -135, 0, 90, 45]
start: {panda_joint2: -45, panda_joint4: -135, panda_joint6: 90, panda_joint7: 45, panda_finger_joint1: 0.04}
