# A cart that rolls on when it is left alone, and a speed that reaches the filter badly.
format: 1
inputs: {u: {min: -2, max: 2, fallback: -2}}
dynamics: {x: v, v: u, spare: 0}
barriers: {wall: {h: 5 - x, rate: 1}}
ros:
  rate: 20
  state:
    - {topic: s, type: std_msgs/msg/Float64MultiArray, fields: {x: "data[0]", v: "data[1]"}}
    - {topic: speed, type: geometry_msgs/msg/TwistStamped, fields: {spare: twist.linear.x}}
  nominal: {topic: n, type: std_msgs/msg/Float64, timeout: 0.2, fields: {u: data}}
  command: {topic: c, type: std_msgs/msg/Float64, release_after: 0.3, fields: {u: data}}
simulation:
  sources: {speed: {rate: 5, latency: 0.3, jitter: 0.1, loss: 0.3}}
