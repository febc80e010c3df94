version: 1
include: ecg-ppg
devices:
  monitor: {driver: manual}
procedure:
  - prompt: Fit the electrodes and the finger sensor, and sit still
  - wait: $rest
  - measure: pat
  - reference: {device: monitor, timeout: 7200}
