// Spreads requests over three replicas by their capacities, and retries when one is down.

#include <stdio.h>
#include <stdlib.h>

#include "max_cap.h"

enum { REPLICAS = 3, DOWN = 1, REQUESTS = 1000 };

static void must(max_cap_status status) {
  if (status != MAX_CAP_STATUS_OK) {
    fprintf(stderr, "max-cap: %s\n", max_cap_status_text(status));
    exit(EXIT_FAILURE);
  }
}

int main(void) {
  static max_cap_balancer balancer;
  const uint32_t capacities[REPLICAS] = {10, 30, 60};
  const max_cap_balancer_config config = max_cap_balancer_defaults();
  const uint64_t seed = 1;  // On a real peer: its address or serial number.
  unsigned tries[REPLICAS] = {0};

  must(max_cap_balancer_init(&balancer, sizeof balancer, &config, seed));
  for (max_cap_id id = 0; id < REPLICAS; id++) {
    const max_cap_contract contract = {.capacity = max_cap_per_second(capacities[id]),
                                       .lifetime = max_cap_seconds(300)};
    must(max_cap_balancer_insert(&balancer, id, &contract, max_cap_at_millis(0)));
  }

  for (uint64_t request = 0; request < REQUESTS; request++) {
    const max_cap_instant now = max_cap_at_millis(20 * request);
    max_cap_id tried[REPLICAS];
    max_cap_outcome outcome = MAX_CAP_OUTCOME_FAILURE;
    for (size_t count = 0; outcome != MAX_CAP_OUTCOME_SUCCESS; count++) {
      max_cap_id replica;
      must(max_cap_balancer_pick(&balancer, tried, count, now, &replica));
      outcome = replica == DOWN ? MAX_CAP_OUTCOME_FAILURE : MAX_CAP_OUTCOME_SUCCESS;
      must(max_cap_balancer_report(&balancer, replica, outcome, now));
      tried[count] = replica;
      tries[replica]++;
    }
  }

  for (int id = 0; id < REPLICAS; id++) {
    printf("replica %d: capacity %2u, %3u tries%s\n", id, (unsigned)capacities[id], tries[id],
           id == DOWN ? ", down" : "");
  }
  return EXIT_SUCCESS;
}
