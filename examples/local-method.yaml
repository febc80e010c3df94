description: The `ppg` rig with a method and a step of your own.
include: ppg

nodes:
  summary: remove
  rise:
    node: local_method.py:RiseTime
    inputs: {ppg: sensor/ppg, start: run/measure}
    seconds: 10

procedure:
  - local_method.py:Insist: rise
