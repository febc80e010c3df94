description: The `ppg` protocol with a driver of your own in place of its sensor.
include: ppg

devices:
  sensor: {driver: "local_sensor.py:Photocell", port: $port}

nodes:
  oxygen: remove  # it needs red and infrared
