description: The `cuff` protocol on one board that prints lines like `1520,287` and takes three commands.
include: cuff

devices:
  controller: remove
  cuff:
    driver: serial_cuff
    port: /dev/ttyACM0
    baud: 115200
    columns: {millis: ms, pressure: {unit: mmHg, scale: 0.4}}  # check the scale against a manometer
    time_column: millis
    pump: "P{pwm}\n"  # 0 to 255; the double quotes make \n a line end
    valve_closed: "V1\n"
    valve_open: "V0\n"
