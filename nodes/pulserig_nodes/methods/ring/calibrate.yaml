version: 1
args:
  port: {help: Port of the ring}
devices:
  ring: {driver: ring, port: $port}
  monitor: {driver: manual}
nodes:
  bp: {node: ring, inputs: {voltage: ring/voltage, start: run/measure}}
procedure:
  - prompt: Put the ring on, and sit still
  - measure: bp
  - reference: monitor
