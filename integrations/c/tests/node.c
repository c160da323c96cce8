// Two CUP nodes: an authority, and a leaf below it.

#include "support.h"

enum { ROOT, LEAF };

static max_cap_node *nodes[2];
static route routes[2];

// Sends all that one node has to the other, through a buffer of `size`, and counts the datagrams.
static int carry(max_cap_id from, size_t size, max_cap_instant now) {
  uint8_t *buffer = allocate(size);
  size_t len;
  max_cap_id to;
  max_cap_status status;
  int count = 0;
  while (!(status = max_cap_node_poll_datagram(nodes[from], now, buffer, size, &len, &to))) {
    CHECK(to == 1 - from && len <= size);
    OK(max_cap_node_handle_datagram(nodes[to], from, buffer, len, now));
    count++;
  }
  GIVES(NONE, status);
  free(buffer);
  return count;
}

static void expect_event(max_cap_event_kind kind) {
  max_cap_event event;
  OK(max_cap_node_poll_event(nodes[LEAF], &event));
  CHECK(event.kind == kind && event.key == KEY);
  GIVES(NONE, max_cap_node_poll_event(nodes[LEAF], &event));
}

static void publish(max_cap_id node, max_cap_id replica) {
  const max_cap_update update = offer(replica, 1, 10);
  OK(max_cap_node_publish(nodes[node], KEY, &update, START));
}

// The leaf asks for the key. Returns how many datagrams the answer took.
static int ask(size_t size) {
  GIVES(PENDING, max_cap_node_request(nodes[LEAF], KEY, START));
  CHECK(carry(LEAF, size, START) == 1);
  return carry(ROOT, size, START);
}

static uint32_t count_of(max_cap_id node, const char *name) {
  max_cap_counter counter;
  size_t index = 0;
  do OK(max_cap_node_counter(nodes[node], index++, &counter));
  while (strcmp(counter.name, name) != 0);
  return counter.count;
}

static void a_whole_answer_arrives_through_the_shortest_buffer(void) {
  max_cap_id seen[MAX_CAP_REPLICAS], id;
  for (id = 0; id < MAX_CAP_REPLICAS; id++) publish(ROOT, UINT64_MAX - id);
  CHECK(ask(MAX_CAP_MIN_BUFFER) == MAX_CAP_REPLICAS);
  expect_event(MAX_CAP_EVENT_ANSWERED);
  OK(max_cap_node_request(nodes[LEAF], KEY, START));
  for (size_t count = 0; count < MAX_CAP_REPLICAS; count++) {
    OK(max_cap_node_pick(nodes[LEAF], KEY, seen, count, START, &id));
    CHECK(UINT64_MAX - id < MAX_CAP_REPLICAS);
    seen[count] = id;
  }
  GIVES(NONE, max_cap_node_pick(nodes[LEAF], KEY, seen, MAX_CAP_REPLICAS, START, &id));
}

static void a_long_buffer_takes_it_in_one_datagram(void) {
  for (max_cap_id id = 0; id < MAX_CAP_REPLICAS; id++) publish(ROOT, id);
  CHECK(ask(65536) == 1);
  expect_event(MAX_CAP_EVENT_ANSWERED);
  for (uint64_t affinity = 0; affinity < 20; affinity++) {
    max_cap_id here, there;
    OK(max_cap_node_pick_keyed(nodes[LEAF], KEY, affinity, START, &here));
    OK(max_cap_node_pick_keyed(nodes[ROOT], KEY, affinity, START, &there));
    CHECK(here == there);
  }
}

static void a_node_counts_the_ejections_of_each_key(void) {
  max_cap_health_counters counters;
  GIVES(NONE, max_cap_node_health_counters(nodes[ROOT], KEY, &counters));
  publish(ROOT, 7);
  for (int count = 0; count < 5; count++) {
    OK(max_cap_node_report(nodes[ROOT], KEY, 7, MAX_CAP_OUTCOME_FAILURE, START));
  }
  OK(max_cap_node_health_counters(nodes[ROOT], KEY, &counters));
  CHECK(counters.ejections == 1 && counters.probes == 0);
}

static void a_key_with_no_replicas_is_empty(void) {
  max_cap_id id;
  ask(MAX_CAP_MIN_BUFFER);
  expect_event(MAX_CAP_EVENT_EMPTY);
  GIVES(NONE, max_cap_node_pick(nodes[LEAF], KEY, NULL, 0, START, &id));
}

static void an_unanswered_query_times_out(void) {
  max_cap_instant deadline;
  OK(max_cap_node_next_deadline(nodes[LEAF], &deadline));
  CHECK(deadline.micros == UINT64_MAX);
  GIVES(PENDING, max_cap_node_request(nodes[LEAF], KEY, START));
  for (int step = 0; count_of(LEAF, "timeouts") == 0; step++) {
    CHECK(step < 100);
    OK(max_cap_node_next_deadline(nodes[LEAF], &deadline));
    OK(max_cap_node_handle_timeout(nodes[LEAF], deadline));
  }
  expect_event(MAX_CAP_EVENT_TIMED_OUT);
}

static void a_node_that_is_cut_off_says_that_its_answer_is_partial(void) {
  uint8_t is_partial;
  publish(LEAF, 7);
  GIVES(PENDING, max_cap_node_request(nodes[LEAF], KEY, START));
  for (uint64_t second = 1; second <= 19; second++) {
    OK(max_cap_node_is_partial(nodes[LEAF], KEY, &is_partial));
    CHECK(!is_partial);
    OK(max_cap_node_handle_timeout(nodes[LEAF], at(second)));
  }
  expect_event(MAX_CAP_EVENT_ANSWERED);
  OK(max_cap_node_request(nodes[LEAF], KEY, at(19)));
  OK(max_cap_node_is_partial(nodes[LEAF], KEY, &is_partial));
  CHECK(is_partial);
}

static void a_node_that_wakes_asks_again(void) {
  publish(ROOT, 7);
  ask(MAX_CAP_MIN_BUFFER);
  OK(max_cap_node_handle_wake(nodes[LEAF], at(5)));
  CHECK(carry(LEAF, MAX_CAP_MIN_BUFFER, at(5)) == 1);
}

static void a_displaced_replica_is_told(void) {
  max_cap_publication status;
  GIVES(NONE, max_cap_node_publication(nodes[LEAF], KEY, &status));
  const max_cap_update small = offer(UINT64_MAX, 1, 1);
  OK(max_cap_node_publish(nodes[LEAF], KEY, &small, START));
  carry(LEAF, MAX_CAP_MIN_BUFFER, START);
  carry(ROOT, MAX_CAP_MIN_BUFFER, START);
  OK(max_cap_node_publication(nodes[LEAF], KEY, &status));
  CHECK(status == MAX_CAP_PUBLICATION_TAKEN);

  for (max_cap_id id = 0; id < MAX_CAP_REPLICAS; id++) publish(ROOT, id);
  carry(ROOT, MAX_CAP_MIN_BUFFER, START);
  expect_event(MAX_CAP_EVENT_UNPUBLISHED);
  OK(max_cap_node_publication(nodes[LEAF], KEY, &status));
  CHECK(status == MAX_CAP_PUBLICATION_DISPLACED);
}

static void a_publication_waits_for_a_route(void) {
  max_cap_id id;
  routes[LEAF].hop = MAX_CAP_HOP_UNKNOWN;
  publish(LEAF, 7);
  CHECK(carry(LEAF, MAX_CAP_MIN_BUFFER, START) == 0);
  routes[LEAF].hop = MAX_CAP_HOP_VIA;
  OK(max_cap_node_handle_route_change(nodes[LEAF], START));
  carry(LEAF, MAX_CAP_MIN_BUFFER, START);
  OK(max_cap_node_pick(nodes[ROOT], KEY, NULL, 0, START, &id));
  CHECK(id == 7);
}

static void updates_flow_until_the_neighbour_is_down(void) {
  ask(MAX_CAP_MIN_BUFFER);
  publish(ROOT, 7);
  CHECK(carry(ROOT, MAX_CAP_MIN_BUFFER, START) == 1);
  OK(max_cap_node_handle_neighbour_down(nodes[ROOT], LEAF, START));
  publish(ROOT, 8);
  CHECK(carry(ROOT, MAX_CAP_MIN_BUFFER, START) == 0);
}

static void reported_failures_eject(void) {
  const max_cap_id other = 8;
  max_cap_id id;
  publish(ROOT, 7);
  publish(ROOT, other);
  for (uint32_t left = max_cap_balancer_defaults().failures_to_eject; left > 0; left--) {
    OK(max_cap_node_pick(nodes[ROOT], KEY, &other, 1, START, &id));
    OK(max_cap_node_report(nodes[ROOT], KEY, id, MAX_CAP_OUTCOME_FAILURE, START));
  }
  GIVES(NONE, max_cap_node_pick(nodes[ROOT], KEY, &other, 1, START, &id));
}

static void it_holds_as_many_keys_as_the_header_says(void) {
  for (max_cap_key key = 0; key < MAX_CAP_KEYS; key++) {
    GIVES(PENDING, max_cap_node_request(nodes[LEAF], key, START));
  }
  GIVES(KEYS_FULL, max_cap_node_request(nodes[LEAF], MAX_CAP_KEYS, START));
}

static void every_cut_of_a_datagram_is_malformed_and_counted(void) {
  uint8_t whole[MAX_CAP_MIN_BUFFER];
  size_t len;
  max_cap_id to;
  publish(LEAF, 7);
  OK(max_cap_node_poll_datagram(nodes[LEAF], START, whole, sizeof whole, &len, &to));
  GIVES(MALFORMED, max_cap_node_handle_datagram(nodes[ROOT], LEAF, NULL, 0, START));
  for (size_t cut = 1; cut < len; cut++) {
    uint8_t *part = memcpy(allocate(cut), whole, cut);
    GIVES(MALFORMED, max_cap_node_handle_datagram(nodes[ROOT], LEAF, part, cut, START));
    free(part);
  }
  CHECK(count_of(ROOT, "malformed") == len);
}

static void a_short_buffer_is_refused_and_loses_nothing(void) {
  uint8_t buffer[MAX_CAP_MIN_BUFFER - 1];
  size_t len;
  max_cap_id to;
  publish(LEAF, 7);
  for (size_t size = 0; size <= sizeof buffer; size++) {
    GIVES(TOO_SHORT, max_cap_node_poll_datagram(nodes[LEAF], START, buffer, size, &len, &to));
  }
  CHECK(carry(LEAF, MAX_CAP_MIN_BUFFER, START) == 1);
}

int main(void) {
  void (*const tests[])(void) = {
      a_whole_answer_arrives_through_the_shortest_buffer,
      a_long_buffer_takes_it_in_one_datagram,
      a_node_counts_the_ejections_of_each_key,
      a_key_with_no_replicas_is_empty,
      an_unanswered_query_times_out,
      a_node_that_is_cut_off_says_that_its_answer_is_partial,
      a_node_that_wakes_asks_again,
      a_displaced_replica_is_told,
      a_publication_waits_for_a_route,
      updates_flow_until_the_neighbour_is_down,
      reported_failures_eject,
      it_holds_as_many_keys_as_the_header_says,
      every_cut_of_a_datagram_is_malformed_and_counted,
      a_short_buffer_is_refused_and_loses_nothing,
  };
  for (size_t index = 0; index < sizeof tests / sizeof *tests; index++) {
    routes[ROOT] = (route){.hop = MAX_CAP_HOP_AUTHORITY};
    routes[LEAF] = (route){.hop = MAX_CAP_HOP_VIA, .via = ROOT};
    for (int id = ROOT; id <= LEAF; id++) nodes[id] = new_node(follow, &routes[id]);
    tests[index]();
    for (int id = ROOT; id <= LEAF; id++) free(nodes[id]);
  }
  return EXIT_SUCCESS;
}
