name: KUKA LBR iiwa
description: >
  The model in PyBullet's data, with that file's limits, speeds and efforts. Its speed of 10 rad/s is far
  above a real iiwa's, so set your own under joints before trusting a cycle time. The accelerations are ours.
urdf: package://pybullet_data/kuka_iiwa/model.urdf
joints:
  lbr_iiwa_joint_1: {acceleration: 10 rad/s^2}
  lbr_iiwa_joint_2: {acceleration: 10 rad/s^2}
  lbr_iiwa_joint_3: {acceleration: 10 rad/s^2}
  lbr_iiwa_joint_4: {acceleration: 10 rad/s^2}
  lbr_iiwa_joint_5: {acceleration: 10 rad/s^2}
  lbr_iiwa_joint_6: {acceleration: 10 rad/s^2}
  lbr_iiwa_joint_7: {acceleration: 10 rad/s^2}
poses:
  ready: [0, 20, 0, -90, 0, 70, 0]
start: ready
