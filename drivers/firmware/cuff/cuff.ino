// Pump, valve and pressure on one board. It vents by itself, and no command changes its limits.
#include <Pulserig.h>
#include <avr/wdt.h>
using namespace pulserig;

// Your sensor's calibration. The limits rest on it: check it against a manometer.
const float MMHG_PER_MV = 9, OFFSET_MMHG = 29;

// Both leave time to empty the cuff before 300 mmHg and 180 s.
const float MAX_MMHG = 290;
#ifndef MAX_INFLATED_MS
#define MAX_INFLATED_MS 170000UL
#endif
static_assert(MAX_INFLATED_MS <= 170000UL, "the limit can only be tightened");
const float EMPTY_MMHG = 15;
const uint16_t MAX_SILENCE_MS = 950, PERIOD_US = 10000;

const uint8_t PUMP_PIN = 5, VALVE_PIN = 6;
const uint8_t RESULT = 0, CONFIG = 1;
const uint8_t ADC_SETUP[] = {0x08, 0xA3};  // A0 against A1, 0.512 V, continuous, 250 a second
const float MV_PER_COUNT = 0.015625;

enum Trip : uint8_t { NONE, SILENCE, OVER_PRESSURE, OVER_TIME, NO_SENSOR };
struct { uint8_t pump, valve; Trip trip; } state;
uint16_t openUs;  // in the pulsed mode, for how much of each 65536 us the valve is open

const Chip adc = {0x48};
Announcer identity = {{'I'}, "pulserig cuff 1"};
Announcer missing = {{'T'}, "ADS1115 not found"};
Sender sampleSender = {'S'}, stateSender = {'A'}, pulseSender = {'P'};
Receiver receiver;
uint32_t heardMs, emptyMs, dueUs;
bool empty;

bool driven() { return state.pump || state.valve; }

void apply(uint8_t pump, uint8_t valve, Trip trip, uint16_t pulseUs = 0) {
  state = {pump, valve, trip};
  openUs = pulseUs;
  if (!openUs) analogWrite(VALVE_PIN, valve);
  analogWrite(PUMP_PIN, pump);
  pulseSender.send(micros(), &openUs, sizeof openUs);
  stateSender.send(micros(), &state, sizeof state);
}

void ventIf(bool breached, Trip why) {
  if (breached && driven()) apply(0, 0, why);
}

// A trip holds until the host itself asks for a vent and the cuff is empty.
void obey() {
  heardMs = millis();
  const uint8_t first = receiver.payload(0), second = receiver.payload(1);
  const bool allowed = state.trip == NONE || (!first && !second && empty);
  if (receiver.kind() == 'C' && allowed) apply(first, second, NONE);
  else if (receiver.kind() == 'P' && state.trip == NONE) apply(0, 255, NONE, word(second, first));
  else apply(state.pump, state.valve, state.trip, openUs);
}

// A chip that lost its setup would repeat its last result for ever, so the setup is read back.
bool readAdc(int16_t& count) {
  uint8_t bytes[2];
  if (!adc.read(CONFIG, bytes, 2) || (bytes[0] & 0x7F) != ADC_SETUP[0] || bytes[1] != ADC_SETUP[1]) {
    if (!adc.write(CONFIG, ADC_SETUP, 2)) missing.poll();
    return false;
  }
  if (!adc.read(RESULT, bytes, 2)) return false;
  count = bytes[0] << 8 | bytes[1];
  return true;
}

void measure() {
  const uint32_t time = micros();
  int16_t count;
  if (!readAdc(count)) {
    empty = false;
    ventIf(true, NO_SENSOR);
    return;
  }
  const float mmhg = count * MV_PER_COUNT * MMHG_PER_MV + OFFSET_MMHG;
  empty = mmhg < EMPTY_MMHG;
  if (empty && !driven()) emptyMs = millis();  // a sensor stuck low must not stop this clock
  ventIf(mmhg <= -EMPTY_MMHG, NO_SENSOR);      // as when it is wired in reverse
  ventIf(mmhg >= MAX_MMHG, OVER_PRESSURE);
  const Samples<1, 2> samples = {PERIOD_US, {{count, lround(mmhg * 100)}}};
  sampleSender.send(time, &samples, sizeof samples);
}

void setup() {
  MCUSR = 0;
  wdt_enable(WDTO_250MS);  // if the sketch hangs, the reset lets go of both pins
  Serial.begin(BAUD);
  apply(0, 0, NONE);
  adc.begin();
}

void loop() {
  wdt_reset();
  if (openUs) digitalWrite(VALVE_PIN, (uint16_t)micros() >= openUs);
  if (Serial.available() && receiver.take(Serial.read())) obey();
  if ((int32_t)(micros() - dueUs) >= 0) {
    dueUs = micros() - dueUs < PERIOD_US ? dueUs + PERIOD_US : micros() + PERIOD_US;
    measure();
  }
  ventIf(millis() - heardMs >= MAX_SILENCE_MS, SILENCE);
  ventIf(millis() - emptyMs >= MAX_INFLATED_MS, OVER_TIME);
  identity.poll();
}
