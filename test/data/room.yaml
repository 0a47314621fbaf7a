# A room of 10 m by 6 m with two crates, a pole, and a doorway 1.0 m wide at (6, 3). Map server format.
image: room.png
resolution: 0.05
origin: [0, 0, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
