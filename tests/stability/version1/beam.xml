<mujoco model="beam">
  <worldbody>
    <body name="beam">
      <joint name="turn" axis="0 0 1"/>
      <geom type="capsule" fromto="0 0 0 0.6 0 0" size="0.02"/>
      <site name="attachment_site" pos="0.6 0 0"/>
    </body>
  </worldbody>
</mujoco>
