// Checks and fixtures. Objects are on the heap and not cleared, so that valgrind sees any access
// past their ends and any use of what `init` did not write.

#ifndef SUPPORT_H
#define SUPPORT_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "max_cap.h"

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define GIVES(status, call) gives(MAX_CAP_STATUS_##status, (call), #call, __FILE__, __LINE__)
#define OK(call) GIVES(OK, call)

#define KEY 42
#define START at(0)

static inline void check(int holds, const char *what, const char *file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: failed: %s\n", file, line, what);
  exit(EXIT_FAILURE);
}

static inline void gives(max_cap_status wanted, max_cap_status got, const char *call,
                         const char *file, int line) {
  if (got != wanted) {
    fprintf(stderr, "wanted '%s', got '%s'\n", max_cap_status_text(wanted),
            max_cap_status_text(got));
  }
  check(got == wanted, call, file, line);
}

static inline void *allocate(size_t size) {
  void *memory = malloc(size);
  CHECK(memory != NULL);
  return memory;
}

static inline max_cap_instant at(uint64_t seconds) {
  return max_cap_at_millis(1000 * seconds);
}

// The replica's update number `sequence`: a contract that lives for 300 s.
static inline max_cap_update offer(max_cap_id replica, uint32_t sequence, uint32_t capacity) {
  return (max_cap_update){
      .replica = replica,
      .sequence = sequence,
      .kind = MAX_CAP_UPDATE_CONTRACT,
      .contract = {.capacity = max_cap_per_second(capacity), .lifetime = max_cap_seconds(300)},
  };
}

static inline max_cap_balancer *new_balancer(void) {
  const max_cap_balancer_config config = max_cap_balancer_defaults();
  max_cap_balancer *balancer = allocate(sizeof *balancer);
  OK(max_cap_balancer_init(balancer, sizeof *balancer, &config, 1));
  return balancer;
}

// Replica 7, in epoch 3.
static inline max_cap_replica *new_replica(uint32_t capacity) {
  max_cap_replica_config config = max_cap_replica_defaults();
  max_cap_replica *replica = allocate(sizeof *replica);
  config.epoch = 3;
  OK(max_cap_replica_init(replica, sizeof *replica, &config, 7, max_cap_per_second(capacity),
                          START));
  return replica;
}

// What `follow` answers for every key.
typedef struct {
  max_cap_hop hop;
  max_cap_id via;
} route;

static inline max_cap_hop follow(void *context, max_cap_key key, max_cap_id *via) {
  const route *way = context;
  (void)key;
  *via = way->via;
  return way->hop;
}

static inline max_cap_node *new_node(max_cap_next_hop next_hop, void *context) {
  const max_cap_node_config config = max_cap_node_defaults();
  max_cap_node *node = allocate(sizeof *node);
  OK(max_cap_node_init(node, sizeof *node, &config, 1, next_hop, context));
  return node;
}

#endif
