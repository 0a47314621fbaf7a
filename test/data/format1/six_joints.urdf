<?xml version="1.0"?>
<!-- An arm of six joints with a gripper, made up for the examples. It reaches 0.85 m from its shoulder. -->
<robot name="six_joints">
  <link name="base_link">
    <visual><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.08" length="0.1"/></geometry></visual>
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.08" length="0.1"/></geometry></collision>
  </link>
  <link name="turret">
    <visual><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.055" length="0.12"/></geometry></visual>
    <collision><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.055" length="0.12"/></geometry></collision>
  </link>
  <link name="upper_arm">
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.055" length="0.14"/></geometry></visual>
    <visual><origin xyz="0 0 0.175"/><geometry><cylinder radius="0.04" length="0.35"/></geometry></visual>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.055" length="0.14"/></geometry></collision>
    <collision><origin xyz="0 0 0.175"/><geometry><cylinder radius="0.04" length="0.35"/></geometry></collision>
  </link>
  <link name="forearm">
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.045" length="0.12"/></geometry></visual>
    <visual><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.035" length="0.2"/></geometry></visual>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.045" length="0.12"/></geometry></collision>
    <collision><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.035" length="0.2"/></geometry></collision>
  </link>
  <link name="wrist">
    <visual><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.03" length="0.1"/></geometry></visual>
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.03" length="0.1"/></geometry></collision>
  </link>
  <link name="knuckle">
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.032" length="0.08"/></geometry></visual>
    <visual><origin xyz="0 0 0.04"/><geometry><cylinder radius="0.025" length="0.06"/></geometry></visual>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.032" length="0.08"/></geometry></collision>
    <collision><origin xyz="0 0 0.04"/><geometry><cylinder radius="0.025" length="0.06"/></geometry></collision>
  </link>
  <link name="hand">
    <visual><origin xyz="0 0 0.02"/><geometry><box size="0.05 0.12 0.04"/></geometry></visual>
    <collision><origin xyz="0 0 0.02"/><geometry><box size="0.05 0.12 0.04"/></geometry></collision>
  </link>
  <link name="left_finger">
    <visual><origin xyz="0 0.006 0.04"/><geometry><box size="0.025 0.012 0.08"/></geometry></visual>
    <collision><origin xyz="0 0.006 0.04"/><geometry><box size="0.025 0.012 0.08"/></geometry></collision>
  </link>
  <link name="right_finger">
    <visual><origin xyz="0 -0.006 0.04"/><geometry><box size="0.025 0.012 0.08"/></geometry></visual>
    <collision><origin xyz="0 -0.006 0.04"/><geometry><box size="0.025 0.012 0.08"/></geometry></collision>
  </link>

  <joint name="waist" type="revolute">
    <parent link="base_link"/><child link="turret"/><origin xyz="0 0 0.1"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="2" effort="60"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.12"/><axis xyz="0 1 0"/>
    <limit lower="-2.1" upper="2.1" velocity="2" effort="60"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0 0 0.35"/><axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" velocity="2" effort="60"/>
  </joint>
  <joint name="forearm_roll" type="revolute">
    <parent link="forearm"/><child link="wrist"/><origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="3" effort="60"/>
  </joint>
  <joint name="wrist_pitch" type="revolute">
    <parent link="wrist"/><child link="knuckle"/><origin xyz="0 0 0.11"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" velocity="3" effort="60"/>
  </joint>
  <joint name="hand_roll" type="continuous">
    <parent link="knuckle"/><child link="hand"/><origin xyz="0 0 0.07"/><axis xyz="0 0 1"/>
    <limit velocity="3" effort="60"/>
  </joint>
  <joint name="finger" type="prismatic">
    <parent link="hand"/><child link="left_finger"/><origin xyz="0 0 0.04"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.045" velocity="0.1" effort="30"/>
  </joint>
  <joint name="other_finger" type="prismatic">
    <parent link="hand"/><child link="right_finger"/><origin xyz="0 0 0.04"/><axis xyz="0 -1 0"/>
    <limit lower="0" upper="0.045" velocity="0.1" effort="30"/><mimic joint="finger"/>
  </joint>
</robot>
