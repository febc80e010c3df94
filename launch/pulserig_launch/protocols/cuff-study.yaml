version: 1
description: >
  The cuff study's visit: rest, measure, rest, measure, then a reference reading.
  A high pressure gets a referral notice.

include: cuff-fusion

args:
  rest: {default: 300, sim: 30, help: Seconds of rest before each measurement}

devices:
  monitor: {driver: manual}

nodes:
  reference_category: {node: category, inputs: {reading: monitor/reading}}

procedure:
  - prompt: Fit the cuff, the microphone and the finger sensor
  - repeat: {times: 2, steps: [{wait: $rest}, cycle]}
  - prompt: Change to the reference monitor's cuff, and start it
  - reference: monitor
