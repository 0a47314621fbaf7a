# A car that takes a speed and a steering angle, here in a Twist's angular.z.
format: 1
parameters: {wheelbase: 0.33}
inputs:
  v: {min: 0, max: 3, fallback: 0}
  w: {min: -4, max: 4, fallback: 0}
limits:
  steering: abs(w) <= v*tan(0.4)/wheelbase
points: [px, py]
dynamics: {px: -v + py*w, py: -px*w}
barriers:
  clearance: {h: "hypot(px - 0.2, py) - 0.35", alpha: "2*max(h, 0)"}
ros:
  scans: [{topic: scan}]
  nominal: {topic: cmd_vel_smoothed, type: geometry_msgs/msg/Twist, fields: {v: linear.x, w: linear.x*tan(angular.z)/wheelbase}}
  command:
    topic: cmd_vel
    type: geometry_msgs/msg/Twist
    fields: {v: linear.x, w: linear.x*tan(angular.z)/wheelbase}
    write: {angular.z: "atan2(w*wheelbase, v)"}
