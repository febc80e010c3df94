version: 1
include: camera
devices:
  monitor: {driver: manual}
procedure:
  - prompt: Cover the lens and the lit flash with a fingertip
  - measure: pulse
  - reference: monitor
