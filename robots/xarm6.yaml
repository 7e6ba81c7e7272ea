name: UFactory xArm 6
description: >
  The model in PyBullet's data, with the tool at the flange and that file's limits, speeds and efforts.
  The file gives link2 and link3 inertias that no body can have, and those are used as given.
urdf: package://pybullet_data/xarm/xarm6_robot.urdf
poses:
  ready: [0, -20, -50, 0, 70, 0]
start: ready
