# An array that stands in for a setpoint: three positions, which must stay NaN, then three velocities.
format: 1
inputs:
  vx: {min: -2, max: 2, fallback: 0}
dynamics: {x: vx}
barriers:
  fence: {h: 10 - x, rate: 1}
ros:
  state: [{topic: x, type: std_msgs/msg/Float64, fields: {x: data}}]
  locks: [{topic: pause}]
  nominal: {topic: wanted, type: std_msgs/msg/Float64MultiArray, fields: {vx: "data[3]"}}
  command:
    topic: setpoint
    type: std_msgs/msg/Float64MultiArray
    fields: {vx: "data[3]"}
    constants: {"data[0]": nan, "data[1]": .nan, "data[2]": NaN}
    forward: ["data[4]", "data[5]"]
