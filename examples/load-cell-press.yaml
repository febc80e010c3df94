description: The `finger-press` protocol with a load cell under a separate MAX30102 board.
include: finger-press

devices:
  board:
    driver: serial_lines
    port: /dev/ttyUSB0
    baud: 115200
    rate: 80
    columns: {load: g}  # for `load: count`, run `pulserig calibrate fsr` on this file
    calibration: $fsr_calibration
    contact_area_mm2: 130
  light:
    driver: serial_lines
    port: /dev/ttyUSB1
    baud: 115200
    rate: 100
    columns: {red: count, ir: count}

nodes:
  press: {inputs.ppg: light/ppg}  # its other inputs stay as they are
