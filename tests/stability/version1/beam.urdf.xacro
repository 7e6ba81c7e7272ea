<robot name="beam" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="length" default="1"/>
  <link name="foot"/>
  <link name="tool0"/>
  <joint name="turn" type="continuous"><parent link="foot"/><child link="tool0"/><origin xyz="$(arg length) 0 0"/></joint>
</robot>
