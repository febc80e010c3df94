// A0 and A1 at 1 kHz: ear and finger Pulse Sensors, or the ring on A0.
#include <Pulserig.h>
using namespace pulserig;

const uint16_t PERIOD_US = 1000;
const uint8_t ROWS = 5;  // a frame then fits the serial buffer, so sending never delays a sample

Announcer identity = {{'I'}, "pulserig analog 1"};
Sender sender = {'S'};
Samples<ROWS, 2> samples = {PERIOD_US};
uint32_t dueUs;

void setup() {
  Serial.begin(BAUD);
  dueUs = micros();
}

void loop() {
  const uint32_t firstUs = dueUs;
  for (uint8_t row = 0; row < ROWS; row++) {
    while ((int32_t)(micros() - dueUs) < 0) {}
    dueUs += PERIOD_US;
    samples.values[row][0] = analogRead(A0);
    samples.values[row][1] = analogRead(A1);
    if (row == 2) identity.poll();  // the last frame has left by now
  }
  sender.send(firstUs, &samples, sizeof samples);
}
