version: 1
description: >
  Three cuff readings a minute apart, and their mean. A refused one is tried once more.

include: cuff

args:
  pause: {default: 60, sim: 30, help: Seconds from the end of one reading to the next}

nodes:
  mean: {node: average, inputs: {readings: bp/reading}, count: 3}

groups:
  reading:
    - repeat: {times: 2, until: "${bp.ok}", steps: [cycle]}

procedure:
  - reading
  - wait: $pause
  - reading
  - wait: $pause
  - reading
