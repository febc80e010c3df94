// An Uno in simavr, in real time, with its UART on a pseudo-terminal and two chips on its I2C bus.
// Prints the port, then "<s> <s since the host last wrote> <pump> <valve>" whenever a pin changes.
// Reads "p <ADS1115 count>" and "i <1 if the chips are there>" from standard input.
#include <avr_adc.h>
#include <avr_twi.h>
#include <avr_uart.h>
#include <fcntl.h>
#include <pty.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { HZ = 16000000, ADS = 0x48, MAX = 0x57, PORTD = 0x2B, TCCR0A = 0x44 };

static avr_t* avr;
static int master, chips_present = 1, ads_count = -206;
static uint8_t selected, pointer, at, max[256] = {[0xFF] = 0x15}, ads_config[2] = {0x85, 0x83};

static double seconds(void) { return (double)avr->cycle / HZ; }

static uint8_t chip_read(void) {
  static const uint8_t red_and_ir[] = {0x01, 0x86, 0xA0, 0x01, 0xD4, 0xC0};  // 100000, 120000
  if (selected >> 1 == ADS) return pointer ? ads_config[at++ % 2] : ads_count >> (at++ ? 0 : 8);
  if (pointer != 7) return max[pointer++];
  if (at % 6 == 5) max[6] = (max[6] + 1) % 32;
  return red_and_ir[at++ % 6];
}

static void chip_write(uint8_t byte) {
  if (!at++) pointer = byte;
  else if (selected >> 1 == ADS) ads_config[at % 2] = byte;
  else max[pointer++] = byte;
}

static void on_i2c(avr_irq_t* irq, uint32_t value, void* answer) {
  avr_twi_msg_t message = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
  if (message.msg & TWI_COND_STOP) selected = 0;
  if (message.msg & TWI_COND_START) {
    int known = message.addr >> 1 == ADS || message.addr >> 1 == MAX;
    selected = chips_present && known ? message.addr : 0;
    at = 0;
  }
  if (!selected) return;
  if (message.msg & (TWI_COND_START | TWI_COND_WRITE))
    avr_raise_irq(answer, avr_twi_irq_msg(TWI_COND_ACK, selected, 1));
  if (message.msg & TWI_COND_WRITE) chip_write(message.data);
  if (message.msg & TWI_COND_READ)
    avr_raise_irq(answer, avr_twi_irq_msg(TWI_COND_READ, selected, chip_read()));
}

static void on_uart(avr_irq_t* irq, uint32_t byte, void* unused) { write(master, &byte, 1); }

static void wait_for_the_wall_clock(struct timespec* due) {
  due->tv_sec += (due->tv_nsec += 1000000) / 1000000000;
  due->tv_nsec %= 1000000000;
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, due, NULL);
}

int main(int count, char** arguments) {
  static elf_firmware_t firmware;
  if (elf_read_firmware(arguments[1], &firmware)) return 1;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = HZ;
  avr_load_firmware(avr, &firmware);
  avr->vcc = avr->avcc = avr->aref = 5000;

  uint32_t no_flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_t* uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
  avr_irq_t* i2c = avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), 0);
  avr_irq_t* adc = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, 0);
  avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_uart, NULL);
  avr_irq_register_notify(i2c + TWI_IRQ_OUTPUT, on_i2c, i2c + TWI_IRQ_INPUT);
  avr_raise_irq(adc + ADC_IRQ_ADC0, 2500);
  avr_raise_irq(adc + ADC_IRQ_ADC1, 1000);

  int slave, pins = -1;
  struct termios raw = {};
  cfmakeraw(&raw);
  openpty(&master, &slave, NULL, &raw, NULL);
  fcntl(master, F_SETFL, O_NONBLOCK);
  fcntl(0, F_SETFL, O_NONBLOCK);
  setlinebuf(stdout);
  printf("port %s\n", ttyname(slave));

  struct timespec due;
  clock_gettime(CLOCK_MONOTONIC, &due);
  double heard = 0;
  for (uint64_t ms = 1;; ms++) {
    while (avr->cycle < ms * (HZ / 1000))
      if (avr_run(avr) == cpu_Crashed) return 1;
    if (ms % 10 == 0 && max[9] == 3) max[4] = (max[4] + 1) % 32;

    uint8_t bytes[8];
    for (int size = read(master, bytes, sizeof bytes), i = 0; i < size; i++, heard = seconds())
      avr_raise_irq(uart + UART_IRQ_INPUT, bytes[i]);
    char order[32] = "";
    if (read(0, order, sizeof order - 1) == 0) return 0;
    sscanf(order, "p %d", &ads_count);
    sscanf(order, "i %d", &chips_present);

    // A pin is on if it is high, or if the timer drives it.
    int pump = avr->data[PORTD] & 0x20 || avr->data[TCCR0A] & 0x20;
    int valve = avr->data[PORTD] & 0x40 || avr->data[TCCR0A] & 0x80;
    if (pins != 2 * pump + valve) printf("%.3f %.3f %d %d\n", seconds(), seconds() - heard, pump, valve);
    pins = 2 * pump + valve;
    wait_for_the_wall_clock(&due);
  }
}
