// A caller's mistakes get a negative status, and do no harm.

#include "support.h"

static route authority = {.hop = MAX_CAP_HOP_AUTHORITY};

// Places for results.
static max_cap_id id;
static size_t len;
static uint8_t buffer[MAX_CAP_MIN_BUFFER];
static max_cap_instant deadline;
static max_cap_duration wait;
static max_cap_update update;
static max_cap_event event;
static max_cap_counter counter;

// Makes every call but `init` on `object`, with other arguments that are valid.
static void every_call_gives(max_cap_status wanted, void *object) {
  const max_cap_update news = offer(1, 1, 1);
  const max_cap_rate rate = news.contract.capacity;
  const max_cap_status statuses[] = {
      max_cap_balancer_insert(object, 1, &news.contract, START),
      max_cap_balancer_remove(object, 1, START),
      max_cap_balancer_apply(object, &news, START),
      max_cap_balancer_pick(object, NULL, 0, START, &id),
      max_cap_balancer_pick_smooth(object, START, &id),
      max_cap_balancer_pick_keyed(object, 1, START, &id),
      max_cap_balancer_report(object, 1, MAX_CAP_OUTCOME_BUSY, START),
      max_cap_balancer_set_tier(object, 1, 1),
      max_cap_balancer_set_bias(object, 1, (max_cap_share){1}),
      max_cap_replica_set_capacity(object, rate, START),
      max_cap_replica_set_extraneous_load(object, rate, START),
      max_cap_replica_admit(object, START, &wait),
      max_cap_replica_next_deadline(object, &deadline),
      max_cap_replica_poll_update(object, START, &update),
      max_cap_replica_withdraw(object, &update),
      max_cap_node_request(object, KEY, START),
      max_cap_node_pick(object, KEY, NULL, 0, START, &id),
      max_cap_node_pick_keyed(object, KEY, 1, START, &id),
      max_cap_node_report(object, KEY, 1, MAX_CAP_OUTCOME_BUSY, START),
      max_cap_node_publish(object, KEY, &news, START),
      max_cap_node_handle_datagram(object, 1, buffer, sizeof buffer, START),
      max_cap_node_handle_timeout(object, START),
      max_cap_node_handle_route_change(object, START),
      max_cap_node_handle_neighbour_down(object, 1, START),
      max_cap_node_poll_datagram(object, START, buffer, sizeof buffer, &len, &id),
      max_cap_node_poll_event(object, &event),
      max_cap_node_next_deadline(object, &deadline),
      max_cap_node_counter(object, 0, &counter),
  };
  for (size_t call = 0; call < sizeof statuses / sizeof *statuses; call++) {
    if (statuses[call] != wanted) fprintf(stderr, "in call %zu of the list\n", call);
    gives(wanted, statuses[call], "every_call_gives", __FILE__, __LINE__);
  }
}

static void every_init_gives(max_cap_status wanted, void *memory, size_t extra) {
  const max_cap_node_config config = max_cap_node_defaults();
  const max_cap_replica_config serving = max_cap_replica_defaults();
  CHECK(wanted == max_cap_balancer_init(memory, sizeof(max_cap_balancer) + extra,
                                        &config.balancer, 1));
  CHECK(wanted == max_cap_replica_init(memory, sizeof(max_cap_replica) + extra, &serving, 1,
                                       max_cap_per_second(1), START));
  CHECK(wanted == max_cap_node_init(memory, sizeof(max_cap_node) + extra, &config, 1, follow,
                                    &authority));
}

static void bad_memory_is_refused(void) {
  char *memory = memset(allocate(sizeof(max_cap_node)), 0, sizeof(max_cap_node));
  every_init_gives(MAX_CAP_STATUS_NULL_POINTER, NULL, 0);
  every_call_gives(MAX_CAP_STATUS_NULL_POINTER, NULL);
  every_init_gives(MAX_CAP_STATUS_MISALIGNED, memory + 1, 0);
  every_call_gives(MAX_CAP_STATUS_MISALIGNED, memory + 1);
  every_init_gives(MAX_CAP_STATUS_WRONG_SIZE, memory, (size_t)-1);
  every_init_gives(MAX_CAP_STATUS_WRONG_SIZE, memory, 1);
  every_call_gives(MAX_CAP_STATUS_UNINITIALIZED, memory);
  free(memory);
}

static void a_balancer_refuses_bad_arguments(void) {
  max_cap_balancer *balancer = new_balancer();
  GIVES(NULL_POINTER, max_cap_balancer_init(balancer, sizeof *balancer, NULL, 1));
  GIVES(NULL_POINTER, max_cap_balancer_insert(balancer, 1, NULL, START));
  GIVES(NULL_POINTER, max_cap_balancer_apply(balancer, NULL, START));
  GIVES(NULL_POINTER, max_cap_balancer_pick(balancer, NULL, 1, START, &id));
  GIVES(NULL_POINTER, max_cap_balancer_pick(balancer, NULL, 0, START, NULL));
  GIVES(NULL_POINTER, max_cap_balancer_pick_smooth(balancer, START, NULL));
  GIVES(NULL_POINTER, max_cap_balancer_pick_keyed(balancer, 1, START, NULL));
  GIVES(INVALID_VALUE, max_cap_balancer_pick(balancer, &update.replica, SIZE_MAX, START, &id));
  GIVES(INVALID_VALUE, max_cap_balancer_report(balancer, 1, 0, START));
  GIVES(INVALID_VALUE, max_cap_balancer_set_bias(balancer, 1, (max_cap_share){1000001}));
  GIVES(UNINITIALIZED, max_cap_node_request((void *)balancer, KEY, START));
  GIVES(UNINITIALIZED, max_cap_replica_admit((void *)balancer, START, &wait));
  free(balancer);
}

static void a_replica_refuses_bad_arguments(void) {
  const max_cap_rate too_high = {UINT64_MAX}, one = max_cap_per_second(1);
  max_cap_replica *replica = new_replica(1);
  GIVES(NULL_POINTER, max_cap_replica_init(replica, sizeof *replica, NULL, 1, one, START));
  GIVES(NULL_POINTER, max_cap_replica_admit(replica, START, NULL));
  GIVES(NULL_POINTER, max_cap_replica_next_deadline(replica, NULL));
  GIVES(NULL_POINTER, max_cap_replica_poll_update(replica, START, NULL));
  GIVES(NULL_POINTER, max_cap_replica_withdraw(replica, NULL));
  GIVES(INVALID_VALUE, max_cap_replica_set_capacity(replica, too_high, START));
  GIVES(INVALID_VALUE, max_cap_replica_set_extraneous_load(replica, too_high, START));
  // It still has its one token, and its birth to give.
  OK(max_cap_replica_admit(replica, START, &wait));
  OK(max_cap_replica_poll_update(replica, START, &update));
  CHECK(update.contract.capacity.thousandths == one.thousandths);
  free(replica);
}

static void a_node_refuses_bad_arguments(void) {
  const max_cap_node_config config = max_cap_node_defaults();
  const size_t size = sizeof buffer;
  route upstream = {.hop = MAX_CAP_HOP_VIA, .via = 5};
  max_cap_node *node = new_node(follow, &upstream);
  GIVES(PENDING, max_cap_node_request(node, KEY, START));
  GIVES(NULL_POINTER, max_cap_node_init(node, sizeof *node, NULL, 1, follow, &authority));
  GIVES(NULL_POINTER, max_cap_node_init(node, sizeof *node, &config, 1, NULL, NULL));
  GIVES(NULL_POINTER, max_cap_node_pick(node, KEY, NULL, 1, START, &id));
  GIVES(NULL_POINTER, max_cap_node_pick(node, KEY, NULL, 0, START, NULL));
  GIVES(NULL_POINTER, max_cap_node_pick_keyed(node, KEY, 1, START, NULL));
  GIVES(NULL_POINTER, max_cap_node_publish(node, KEY, NULL, START));
  GIVES(NULL_POINTER, max_cap_node_handle_datagram(node, 1, NULL, 1, START));
  GIVES(NULL_POINTER, max_cap_node_poll_datagram(node, START, NULL, size, &len, &id));
  GIVES(NULL_POINTER, max_cap_node_poll_datagram(node, START, buffer, size, NULL, &id));
  GIVES(NULL_POINTER, max_cap_node_poll_datagram(node, START, buffer, size, &len, NULL));
  GIVES(NULL_POINTER, max_cap_node_poll_event(node, NULL));
  GIVES(NULL_POINTER, max_cap_node_next_deadline(node, NULL));
  GIVES(NULL_POINTER, max_cap_node_counter(node, 0, NULL));
  GIVES(INVALID_VALUE, max_cap_node_report(node, KEY, 1, 4, START));
  GIVES(NONE, max_cap_node_counter(node, SIZE_MAX, &counter));
  // It still has its query to send.
  OK(max_cap_node_poll_datagram(node, START, buffer, size, &len, &id));
  CHECK(id == upstream.via);
  free(node);
}

static void an_update_that_makes_no_sense_is_refused(void) {
  enum { CASES = 5 };
  max_cap_balancer *balancer = new_balancer();
  max_cap_update bad[CASES];
  for (int index = 0; index < CASES; index++) bad[index] = offer(1, 1, UINT32_MAX);
  bad[0].kind = 0;
  bad[1].kind = MAX_CAP_UPDATE_DELETE;
  bad[2].contract.capacity.thousandths++;
  bad[3].contract.has_load = 2;
  bad[4].contract.load = max_cap_per_second(1);
  for (int index = 0; index < CASES; index++) {
    GIVES(INVALID_VALUE, max_cap_balancer_apply(balancer, &bad[index], START));
  }
  GIVES(NONE, max_cap_balancer_pick(balancer, NULL, 0, START, &id));
  free(balancer);
}

static void a_setting_that_is_out_of_range_or_would_do_nothing_is_refused(void) {
  enum { CASES = 10 };
  static max_cap_node node;
  static max_cap_replica replica;
  static const max_cap_replica_config zeroed;
  max_cap_node_config bad[CASES];
  for (int index = 0; index < CASES; index++) bad[index] = max_cap_node_defaults();
  bad[0].reserved[3] = 1;
  bad[1].query_attempts = 256;
  bad[2].cut_off = 4;
  bad[3].cut_off_rate = max_cap_per_second(1);
  bad[4].balancer.reserved[0] = 1;
  bad[5].balancer.policy.kind = 99;
  bad[6].balancer.policy.sample = 2;
  bad[7].balancer.failures_to_eject = 0;
  bad[8].balancer.floor = 0;
  bad[9].balancer.cap = max_cap_per_second(1);
  bad[9].balancer.cap_times_median = 1;
  for (int index = 0; index < CASES; index++) {
    GIVES(INVALID_VALUE, max_cap_node_init(&node, sizeof node, &bad[index], 1, follow, NULL));
  }
  GIVES(INVALID_VALUE,
        max_cap_replica_init(&replica, sizeof replica, &zeroed, 1, max_cap_per_second(1), START));
}

static max_cap_hop call_back_in(void *context, max_cap_key key, max_cap_id *via) {
  (void)via;
  GIVES(IN_USE, max_cap_node_request(*(max_cap_node **)context, key, START));
  return MAX_CAP_HOP_AUTHORITY;
}

static void a_callback_cannot_use_its_node(void) {
  max_cap_node *node = new_node(call_back_in, &node);
  OK(max_cap_node_request(node, KEY, START));
  free(node);
}

static void an_unknown_hop_is_reported_once(void) {
  route broken = {.hop = 0};
  max_cap_node *node = new_node(follow, &broken);
  GIVES(INVALID_HOP, max_cap_node_request(node, KEY, START));
  broken = authority;
  OK(max_cap_node_handle_route_change(node, START));
  free(node);
}

static void each_status_has_its_own_text(void) {
  const int32_t first = MAX_CAP_STATUS_WRONG_SIZE, last = MAX_CAP_STATUS_REJECTED;
  for (int32_t status = first; status <= last; status++) {
    // The one after the last stands for all that are unknown.
    for (int32_t other = status + 1; other <= last + 1; other++) {
      CHECK(strcmp(max_cap_status_text(status), max_cap_status_text(other)) != 0);
    }
  }
}

int main(void) {
  bad_memory_is_refused();
  a_balancer_refuses_bad_arguments();
  a_replica_refuses_bad_arguments();
  a_node_refuses_bad_arguments();
  an_update_that_makes_no_sense_is_refused();
  a_setting_that_is_out_of_range_or_would_do_nothing_is_refused();
  a_callback_cannot_use_its_node();
  an_unknown_hop_is_reported_once();
  each_status_has_its_own_text();
  return EXIT_SUCCESS;
}
