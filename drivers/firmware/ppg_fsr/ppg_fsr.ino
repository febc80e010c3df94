// A force-sensing resistor on A0, and red and infrared from a MAX3010x, at 100 Hz.
#include <Pulserig.h>
using namespace pulserig;

const uint16_t PERIOD_US = 10000;
const uint8_t POINTERS = 0x04, FIFO_DATA = 0x07, FIFO_CONFIG = 0x08, MODE = 0x09;
const uint8_t SAMPLING = 0x0A, RED_LED = 0x0C, IR_LED = 0x0D, PART_ID = 0xFF;
const uint8_t RED_AND_IR = 3, RESET = 0x40;
const uint8_t LONGEST_RESET_MS = 100;

const Chip chip = {0x57};
Announcer identity = {{'I'}, "pulserig ppg-fsr 1"};
Announcer missing = {{'T'}, "MAX3010x not found"};
Sender sender = {'S'};
bool started = false;  // the chip keeps another sketch's settings for as long as it has power

bool reset() {
  if (!chip.write(MODE, RESET)) return false;
  uint8_t mode = RESET;
  for (uint8_t ms = 0; ms < LONGEST_RESET_MS && mode & RESET; ms++) {
    delay(1);
    chip.read(MODE, &mode, 1);
  }
  return true;
}

bool start() {
  const uint8_t zeros[3] = {};
  uint8_t id;
  return chip.read(PART_ID, &id, 1) && id == 0x15 && reset()
      && chip.write(FIFO_CONFIG, 1 << 5)        // average pairs
      && chip.write(SAMPLING, 3 << 5 | 2 << 2)  // 16384 nA, 200 Hz, 69 us
      && chip.write(RED_LED, 0x90) && chip.write(IR_LED, 0x90)
      && chip.write(POINTERS, zeros, 3) && chip.write(MODE, RED_AND_IR);
}

int32_t light(const uint8_t* bytes) {
  return (int32_t)(bytes[0] & 3) << 16 | (uint16_t)bytes[1] << 8 | bytes[2];
}

void setup() {
  Serial.begin(BAUD);
  chip.begin();
}

void loop() {
  identity.poll();
  uint8_t mode, pointers[3], bytes[6];
  if (!started || !chip.read(MODE, &mode, 1) || mode != RED_AND_IR) {  // a brown-out clears the mode
    started = start();
    if (!started) missing.poll();
    return;
  }
  if (!chip.read(POINTERS, pointers, 3)) return;
  const uint8_t overflowed = pointers[1], unread = overflowed ? 32 : (pointers[0] - pointers[2]) & 31;
  const uint32_t time = micros() - (uint32_t)(unread - 1) * PERIOD_US;
  if (!unread || !chip.read(FIFO_DATA, bytes, 6)) return;
  sender.sequence += overflowed;  // so that the host counts them as lost
  const Samples<1, 3> samples = {PERIOD_US, {{analogRead(A0), light(bytes), light(bytes + 3)}}};
  sender.send(time, &samples, sizeof samples);
}
