# A cart before a wall at x = 1, whose answers can be worked out by hand: for u > 0, 1.3·u ≤ 1 - x.
format: 1
inputs:
  u: {min: -1, max: 1, idle: 0.25, fallback: -0.5}
perturbations: [gain]
dynamics:
  x: u*(1 + gain)
barriers:
  wall: {h: 1 - x, rate: 1}
uncertainty:
  formulation: drccp_unbounded
  radius: 0.05
  risk: 0.5
  samples: [[0.1], [0.2]]
ros:
  rate: 20
  state:
    - {topic: position, type: std_msgs/msg/Float64, timeout: 0.3, fields: {x: data}}
  nominal: {topic: nominal, type: geometry_msgs/msg/TwistStamped, timeout: 0.3, fields: {u: twist.linear.x}}
  command: {topic: command, type: geometry_msgs/msg/TwistStamped, release_after: 1.0, fields: {u: twist.linear.x}}
simulation:
  nominal: {u: 1}
  truth: {gain: 0.2}
  duration: 4
