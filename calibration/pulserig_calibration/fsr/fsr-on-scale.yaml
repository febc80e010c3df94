version: 1
include: finger-press
args:
  scale_port: {help: Port of a scale that prints its weight}
devices:
  scale: {driver: serial_scale, port: $scale_port}
