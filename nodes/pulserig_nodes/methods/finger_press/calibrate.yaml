version: 1
include: finger-press
devices:
  monitor: {driver: manual}
procedure:
  - prompt: Rest a fingertip lightly on the sensor, at the height of the heart
  - measure: press
  - reference: monitor
