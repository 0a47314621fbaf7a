# At v = 0 the input drops out of the condition.
format: 1
inputs: {u: {min: -2, max: 2, fallback: -2}}
dynamics: {x: v, v: u}
barriers: {wall: {h: "5 - x - max(v,0)^2/(2*1.5)", alpha: "max(h,0)"}}
ros:
  rate: 20
  state: [{topic: s, type: std_msgs/msg/Float64MultiArray, fields: {x: "data[0]", v: "data[1]"}}]
  nominal: {topic: n, type: std_msgs/msg/Float64, fields: {u: data}}
  command: {topic: c, type: std_msgs/msg/Float64, fields: {u: data}}
simulation: {nominal: {u: 2}, duration: 120}
