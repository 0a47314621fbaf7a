# The points depend on a speed that is measured apart from them.
format: 1
inputs: {a: {min: -2, max: 2, fallback: -2}}
points: [px, py]
dynamics: {v: a, px: -v, py: 0}
barriers: {gap: {h: "hypot(px, py) - 0.3 - 0.1*v - max(v,0)^2/(2*1.5)", rate: 4}}
ros:
  rate: 50
  state: [{topic: odom, type: nav_msgs/msg/Odometry, fields: {v: twist.twist.linear.x}}]
  scans: [{topic: scan}]
  nominal: {topic: n, type: std_msgs/msg/Float64, fields: {a: data}}
  command: {topic: c, type: std_msgs/msg/Float64, fields: {a: data}}
