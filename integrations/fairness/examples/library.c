// Our C library, behind the line protocol of max-cap-fairness.
// Its argument names the way to pick: random, which is the default, smooth, or machines.

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "max_cap.h"

static max_cap_balancer balancer;
static max_cap_machines machines;
static const char *way = "random";

static bool is(const char *word, const char *other) { return strcmp(word, other) == 0; }

static max_cap_instant now(void) { return max_cap_at_millis(0); }

static void must(max_cap_status status) {
  if (status != MAX_CAP_STATUS_OK) {
    fprintf(stderr, "max-cap: %s\n", max_cap_status_text(status));
    exit(EXIT_FAILURE);
  }
}

// Whether the line has another number.
static bool has_more(void) { return getchar() == ' '; }

static uint64_t number(void) {
  uint64_t value;
  if (scanf("%" SCNu64, &value) != 1) {
    fputs("expected a number\n", stderr);
    exit(EXIT_FAILURE);
  }
  return value;
}

static void set_weight(max_cap_id replica) {
  const max_cap_contract contract = {.capacity = max_cap_per_second((uint32_t)number()),
                                     .lifetime = max_cap_seconds(300)};
  must(max_cap_balancer_insert(&balancer, replica, &contract, now()));
}

static void start(void) {
  const max_cap_balancer_config config = max_cap_balancer_defaults();
  must(max_cap_balancer_init(&balancer, sizeof balancer, &config, number()));
  must(max_cap_machines_init(&machines, sizeof machines, &config));
  for (max_cap_id replica = 0; has_more(); replica++) set_weight(replica);
}

static void answer(max_cap_status status, const max_cap_id *replica) {
  if (status == MAX_CAP_STATUS_NONE) {
    fputs("- ", stdout);
  } else {
    must(status);
    printf("%" PRIu64 " ", *replica);
  }
}

static max_cap_status pick(const max_cap_id *except, size_t len, max_cap_id *replica) {
  if (is(way, "machines")) {
    return max_cap_machines_pick(&machines, &balancer, except, len, now(), replica);
  }
  if (is(way, "smooth") && len == 0) return max_cap_balancer_pick_smooth(&balancer, now(), replica);
  return max_cap_balancer_pick(&balancer, except, len, now(), replica);
}

int main(int argc, char **argv) {
  char verb[16];
  max_cap_id replica;
  if (argc > 1) way = argv[1];
  if (!is(way, "random") && !is(way, "smooth") && !is(way, "machines")) {
    fprintf(stderr, "usage: %s [random | smooth | machines]\n", argv[0]);
    return EXIT_FAILURE;
  }

  puts("fairness 1 pick retry set_weight keyed");
  while (fflush(stdout) == 0 && scanf("%15s", verb) == 1) {
    if (is(verb, "new")) {
      start();
      fputs("ok", stdout);
    } else if (is(verb, "set_weight")) {
      set_weight(number());
      fputs("ok", stdout);
    } else if (is(verb, "pick")) {
      for (uint64_t left = number(); left > 0; left--) answer(pick(NULL, 0, &replica), &replica);
    } else if (is(verb, "retry")) {
      const max_cap_id failed = number();
      for (uint64_t left = number(); left > 0; left--) answer(pick(&failed, 1, &replica), &replica);
    } else if (is(verb, "keyed")) {
      while (has_more()) {
        answer(max_cap_balancer_pick_keyed(&balancer, number(), now(), &replica), &replica);
      }
    }
    putchar('\n');
  }
  return EXIT_SUCCESS;
}
