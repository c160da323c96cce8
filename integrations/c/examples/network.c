// Four peers in a line run CUP. Peer 0 is the authority, 1 and 2 serve a key, and 3 spreads its
// requests over those by capacities that it learns from datagrams alone.

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "max_cap.h"

enum { PEERS = 4, CLIENT = 3, SERVICE = 42 };

typedef struct {
  max_cap_id id;
  uint32_t capacity;  // Zero for a peer that serves nothing.
  unsigned served;
  max_cap_node node;
  max_cap_replica replica;
} peer;

static peer peers[PEERS];

// A negative status is a bug in this program. The others are ordinary results.
static bool done(max_cap_status status) {
  if (status < 0) {
    fprintf(stderr, "max-cap: %s\n", max_cap_status_text(status));
    exit(EXIT_FAILURE);
  }
  return status == MAX_CAP_STATUS_OK;
}

static max_cap_hop next_hop(void *context, max_cap_key key, max_cap_id *via) {
  const peer *self = context;
  (void)key;
  if (self->id == 0) return MAX_CAP_HOP_AUTHORITY;
  *via = self->id - 1;
  return MAX_CAP_HOP_VIA;
}

static void start(peer *self, max_cap_id id, uint32_t capacity, max_cap_instant now) {
  const max_cap_node_config config = max_cap_node_defaults();
  self->id = id;
  self->capacity = capacity;
  done(max_cap_node_init(&self->node, sizeof self->node, &config, id, next_hop, self));
  if (capacity > 0) {
    max_cap_replica_config serving = max_cap_replica_defaults();
    serving.epoch = 1;  // On a real peer: a count of its boots.
    done(max_cap_replica_init(&self->replica, sizeof self->replica, &serving, id,
                              max_cap_per_second(capacity), now));
  }
}

// Does whatever is due. A peer that sleeps asks the two `next_deadline` functions when to wake.
static void tick(peer *self, max_cap_instant now) {
  uint8_t datagram[MAX_CAP_MIN_BUFFER];
  size_t len;
  max_cap_id to;
  max_cap_update update;
  max_cap_event event;

  done(max_cap_node_handle_timeout(&self->node, now));
  if (self->capacity > 0 && done(max_cap_replica_poll_update(&self->replica, now, &update))) {
    done(max_cap_node_publish(&self->node, SERVICE, &update, now));
  }
  while (done(max_cap_node_poll_datagram(&self->node, now, datagram, sizeof datagram, &len, &to))) {
    // A socket or a radio goes here.
    done(max_cap_node_handle_datagram(&peers[to].node, self->id, datagram, len, now));
  }
  while (done(max_cap_node_poll_event(&self->node, &event))) {
    printf("peer %u: the wait for key %u ended %s replicas\n", (unsigned)self->id,
           (unsigned)event.key, event.kind == MAX_CAP_EVENT_ANSWERED ? "with" : "without");
  }
}

static bool send_request(peer *self, max_cap_instant now) {
  max_cap_id to;
  max_cap_duration wait;
  const bool served = done(max_cap_node_request(&self->node, SERVICE, now)) &&
                      done(max_cap_node_pick(&self->node, SERVICE, NULL, 0, now, &to)) &&
                      done(max_cap_replica_admit(&peers[to].replica, now, &wait));
  if (served) peers[to].served++;
  return served;
}

int main(void) {
  const uint32_t capacities[PEERS] = {0, 25, 75, 0};
  unsigned requests = 0, served = 0;

  for (max_cap_id id = 0; id < PEERS; id++) {
    start(&peers[id], id, capacities[id], max_cap_at_millis(0));
  }
  // Ten requests a second for ten minutes, which outlasts the first contracts.
  for (uint64_t millis = 0; millis < 600000; millis += 100, requests++) {
    const max_cap_instant now = max_cap_at_millis(millis);
    served += send_request(&peers[CLIENT], now);
    for (int id = 0; id < PEERS; id++) tick(&peers[id], now);
  }

  printf("%u of %u requests served: %u by capacity %u, and %u by capacity %u\n", served, requests,
         peers[1].served, (unsigned)capacities[1], peers[2].served, (unsigned)capacities[2]);
  // Only those before the first answer go unserved.
  return requests - served < 10 ? EXIT_SUCCESS : EXIT_FAILURE;
}
