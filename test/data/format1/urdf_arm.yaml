# An arm by its URDF, kept from itself, its limits, a table and whatever depth cameras show. SI units.
#
# A JointGroupVelocityController has no timeout: if this node is killed, the arm keeps moving. Give the drives a command
# timeout of their own, or use `control: position`.
format: 1

arm:
  urdf: six_joints.urdf
  joints: [waist, shoulder, elbow, forearm_roll, wrist_pitch, hand_roll]  # the finger is only measured
  control: velocity
  speed: {max: 1.5, braking: 4.0, lag: 0.08}  # braking is the least that each joint achieves, fully loaded
  obstacles:
    table: {box: [2, 2, 0.1], at: {z: -0.05}}
  profiles:
    grasp: {speed: {max: 0.4}, touches: [left_finger, right_finger], expires: 20}
    carry: {holds: {link: hand, box: [0.06, 0.06, 0.07], at: {z: 0.105}}}  # a little larger than the block

ros:
  rate: 100
  clouds:  # only what a camera has seen is guarded, so two look from opposite sides
    - {topic: front/points, mount: {x: 1.0, y: -0.3, z: 0.9, pitch: 0.75, yaw: 2.5, optical: true}}
    - {topic: side/points, mount: {x: -0.2, y: 1.0, z: 0.9, pitch: 0.75, yaw: -0.95, optical: true}}
  nominal: {topic: teleop/commands, type: std_msgs/msg/Float64MultiArray}
  command: {topic: velocity_controller/commands, type: std_msgs/msg/Float64MultiArray, delay: 0.04}

simulation:  # an operator who swings it through the table, and through a crate that only the cameras know of
  initial: {shoulder: 0.3, elbow: 1.2, wrist_pitch: 0.6, finger: 0.03}
  nominal:
    waist_speed: 3*(1.2*sin(0.8*t) - waist)
    shoulder_speed: 3*(0.6 - 0.6*cos(1.1*t) - shoulder)
    elbow_speed: 3*(1.3 + 0.4*sin(0.7*t) - elbow)
    wrist_pitch_speed: 3*(0.6 + 0.6*sin(1.3*t) - wrist_pitch)
  obstacles:
    crate: {box: [0.2, 0.2, 0.25], at: {x: 0.4, y: 0.35, z: 0.125}}
  camera: {columns: 128, rows: 96, field_of_view: 1.0, noise: 0.002}
  truth: {waist_error: 0.08, shoulder_error: 0.06, elbow_error: -0.08}
  actuators: {waist_speed: {lag: 0.06}, shoulder_speed: {lag: 0.07}, elbow_speed: {lag: 0.05}}
  delay: 0.03
  duration: 12
