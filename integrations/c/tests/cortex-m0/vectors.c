// What a Cortex-M0 reads at reset. Newlib's `_start` does the rest, and asks QEMU for the stack.

#include <stdint.h>
#include <stdlib.h>

void _start(void);

static uint64_t first_stack[32];

static void fault(void) {
  _Exit(EXIT_FAILURE);
}

__attribute__((section(".vectors"))) const struct {
  void *stack;
  void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} vectors = {first_stack + 32, _start, fault, fault};
