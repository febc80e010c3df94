version: 1
description: >
  Reactive hyperaemia: a cuff reading, then systolic + 50 mmHg for two minutes, with the pulse in a
  finger of the same arm before, during and after it.

include: cuff

args:
  ppg_port: {help: Port of the PPG board}
  above: {default: 50, help: "How far above systolic the arm is occluded, in mmHg"}
  seconds: {default: 120, help: How long it is occluded}
  baseline: {default: 60, sim: 30, help: Seconds of pulse before the occlusion}
  recovery: {default: 120, sim: 20, help: Seconds of pulse after the release}

devices:
  finger: {driver: max3010x, port: $ppg_port}

nodes:
  beats: {node: beats, inputs: {ppg: finger/ppg or cuff/ppg}}

procedure:
  - repeat: {times: 2, until: "${bp.ok}", steps: [cycle]}
  # A hold tops the cuff up, so it needs some room below the limit.
  - set: {occlusion_mmhg: "${round(min(bp.sbp + above, max_pressure - 10))}"}
  - if:
      when: ${bp.sbp + above > max_pressure - 10}
      then:
        - warn: max_pressure allows a hold of only ${occlusion_mmhg} mmHg, which may not occlude
  - mark: baseline
  - wait: $baseline
  - mark: occlusion
  - hold: {at: "${occlusion_mmhg}", seconds: $seconds}
  - mark: release
  - vent
  - wait: $recovery
