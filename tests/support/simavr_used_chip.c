// The Uno of simavr.c, with a MAX3010x that another sketch has left running with its own settings.
// Prints the chip's settings when it ends.
#include "simavr.c"

__attribute__((constructor)) static void leave_running(void) {
  max[0x08] = 0x5F, max[0x09] = 3, max[0x0A] = 0x27, max[0x0C] = max[0x0D] = 0x1F;
}

__attribute__((destructor)) static void print_settings(void) {
  printf("fifo %02x mode %02x sampling %02x red %02x ir %02x\n",
         max[0x08], max[0x09], max[0x0A], max[0x0C], max[0x0D]);
}
