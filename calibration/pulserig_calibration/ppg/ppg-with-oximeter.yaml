version: 1
include: ppg
args:
  nonin_port: {help: Port of the Nonin}
devices:
  nonin: {driver: nonin, port: $nonin_port}
