"""May this command be sent? docs/reference/safety-argument.md has the argument, rule by rule.

A verifier is a pure function of a snapshot and a command. It reads no clock, and never changes a command.

- `StopVerifier`, for a robot that stops when it is told to, accepts a command if the robot can hold it for a period
  and then brake to rest, clear of all that is known. That stop is the next tick's backup, so a safe command
  always exists.
- `HoldVerifier`, for any other, accepts a command if the program's rows hold, and no barrier is crossed before the
  next tick.

Each exception to those claims is a member of `Rule`.
"""
