<?xml version="1.0"?>
<robot name="maker">
  <material name="grey"><color rgba="0.5 0.5 0.5 1"/></material>
  <link name="foot"/>
  <link name="arm">
    <inertial>
      <origin xyz="0.1 0 0" rpy="0 0.1 0"/>
      <mass value="2"/>
      <inertia ixx="0.02" ixy="0" ixz="0" iyy="0.03" iyz="0" izz="0.03"/>
    </inertial>
    <visual><geometry><cylinder radius="0.02" length="0.2"/></geometry><material name="grey"/></visual>
    <collision><origin xyz="0.1 0 0"/><geometry><box size="0.2 0.04 0.04"/></geometry></collision>
  </link>
  <link name="slider"/>
  <link name="tip"/>
  <joint name="hinge" type="revolute">
    <parent link="foot"/><child link="arm"/>
    <origin xyz="0 0 0.1" rpy="0.1 0.2 0.3"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2" upper="2" effort="30" velocity="2"/>
  </joint>
  <joint name="follower" type="prismatic">
    <parent link="arm"/><child link="slider"/>
    <origin xyz="0.2 0 0"/>
    <limit lower="-1" upper="1" effort="30" velocity="2"/>
    <mimic joint="hinge" multiplier="0.1" offset="0.02"/>
  </joint>
  <joint name="end" type="fixed"><parent link="slider"/><child link="tip"/><origin xyz="0.05 0 0"/></joint>
</robot>
