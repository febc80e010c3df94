version: 1
description: >
  One cuff measurement read three ways: its pulses, the Korotkoff sounds, and the pulse in a
  finger of the same arm. It carries on without the microphone or the PPG board.

include: cuff

args:
  ppg_port: {help: Port of the PPG board}
  microphone: {default: default, help: "The audio input's name, or a part of it"}

devices:
  finger: {driver: max3010x, port: $ppg_port, optional: true}
  mic: {driver: contact_mic, device: $microphone, optional: true}

nodes:
  sync:
    node: tag_sync
    inputs:
      signal: finger/ppg or cuff/ppg
      tag: finger/aux or none  # only the original boards share a sync wire
      reference_tag: cuff/aux or none
  bp:
    node: fusion
    inputs: {pressure: cuff/pressure, audio: mic/audio or cuff/audio, ppg: sync/aligned}
    calibration: $calibration
  category: {node: category, inputs: {reading: bp/reading}}
