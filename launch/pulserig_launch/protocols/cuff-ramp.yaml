version: 1
description: >
  The cuff rig's published procedure: an open-loop pump ramp to a fixed pressure,
  then a bleed to 40 mmHg.

include: cuff

args:
  max_pressure: {default: 180, help: "Where the ramp ends, in mmHg"}

procedure:
  - inflate: {to: 30, timeout: 5, on_timeout: continue}
  - ramp: {from_pwm: 70, pwm_per_s: 1, to: $max_pressure, timeout: 45, on_timeout: continue}
  - deflate: {to: 40, timeout: 30, on_timeout: continue}
  - vent
  - wait: 5
