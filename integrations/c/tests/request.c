// A whole request, through a dispatcher and gates.

#include "support.h"

#define ONE ((max_cap_cost){1})
#define NO_TERMS ((max_cap_terms){{0}, {0}})

typedef struct {
  max_cap_gate gate;
  max_cap_served_key key;
} machine;

static max_cap_dispatcher *new_dispatcher(void) {
  const max_cap_dispatcher_config config = max_cap_dispatcher_defaults();
  max_cap_dispatcher *dispatcher = allocate(sizeof *dispatcher);
  OK(max_cap_dispatcher_init(dispatcher, sizeof *dispatcher, &config));
  return dispatcher;
}

// It has one worker, and its contract is in `balancer`.
static machine *new_machine(max_cap_id id, uint32_t capacity, max_cap_balancer *balancer) {
  const max_cap_gate_config config = max_cap_gate_defaults(1);
  machine *one = allocate(sizeof *one);
  max_cap_update update;
  uint8_t is_owed;
  OK(max_cap_gate_init(&one->gate, sizeof one->gate, &config, id, max_cap_per_second(capacity),
                       START));
  OK(max_cap_served_key_init(&one->key, sizeof one->key));
  OK(max_cap_gate_poll_updates(&one->gate, &one->key, &is_owed, 1, START, &update));
  CHECK(is_owed == 1);
  OK(max_cap_balancer_apply(balancer, &update, START));
  return one;
}

static void an_early_refusal_is_retried_and_goes_back_if_the_other_fails(void) {
  max_cap_balancer *balancer = new_balancer();
  machine *large = new_machine(1, 1000000, balancer), *small = new_machine(2, 1, balancer);
  max_cap_dispatcher *dispatcher = new_dispatcher();
  max_cap_request request;
  max_cap_step step;
  max_cap_ticket ticket;
  max_cap_duration wait;
  // It has a second of work ahead.
  OK(max_cap_gate_admit(&large->gate, &large->key, (max_cap_cost){1000000}, NO_TERMS, START,
                        &ticket, &wait));
  OK(max_cap_request_init(&request, sizeof request));

  OK(max_cap_dispatcher_next(dispatcher, &request, balancer, START, &step));
  CHECK(step.kind == MAX_CAP_STEP_SEND && step.replica == 1 && step.terms.patience.micros == 150000);
  GIVES(BUSY, max_cap_gate_admit(&large->gate, &large->key, ONE, step.terms, START, &ticket, &wait));
  CHECK(wait.micros == 850000);
  OK(max_cap_dispatcher_report_busy(dispatcher, &request, wait, START));

  OK(max_cap_dispatcher_next(dispatcher, &request, balancer, START, &step));
  CHECK(step.kind == MAX_CAP_STEP_SEND && step.replica == 2 && step.terms.patience.micros == 0);
  OK(max_cap_dispatcher_report(dispatcher, &request, MAX_CAP_OUTCOME_FAILURE, START));

  OK(max_cap_dispatcher_next(dispatcher, &request, balancer, START, &step));
  CHECK(step.kind == MAX_CAP_STEP_SEND && step.replica == 1);
  OK(max_cap_gate_admit(&large->gate, &large->key, ONE, step.terms, START, &ticket, &wait));
  OK(max_cap_gate_finish(&large->gate, &ticket, MAX_CAP_OUTCOME_SUCCESS, at(1)));
  GIVES(UNINITIALIZED, max_cap_gate_finish(&large->gate, &ticket, MAX_CAP_OUTCOME_SUCCESS, at(1)));
  OK(max_cap_dispatcher_report(dispatcher, &request, MAX_CAP_OUTCOME_SUCCESS, at(1)));
  OK(max_cap_dispatcher_next(dispatcher, &request, balancer, at(1), &step));
  CHECK(step.kind == MAX_CAP_STEP_SERVED);
  free(balancer), free(large), free(small), free(dispatcher);
}

static void a_request_can_be_sent_once_stick_or_wait(void) {
  max_cap_balancer *balancer = new_balancer();
  machine *first = new_machine(1, 10, balancer), *second = new_machine(2, 10, balancer);
  max_cap_dispatcher *dispatcher = new_dispatcher();
  max_cap_request request;
  max_cap_step step;
  for (uint64_t affinity = 0; affinity < 20; affinity++) {
    max_cap_id home;
    OK(max_cap_balancer_pick_keyed(balancer, affinity, START, &home));
    OK(max_cap_request_init(&request, sizeof request));
    OK(max_cap_request_stick_to(&request, affinity));
    OK(max_cap_request_only_once(&request));
    OK(max_cap_dispatcher_next(dispatcher, &request, balancer, START, &step));
    CHECK(step.replica == home);
    OK(max_cap_dispatcher_cancel(dispatcher, &request));
    OK(max_cap_dispatcher_next(dispatcher, &request, balancer, START, &step));
    CHECK(step.kind == MAX_CAP_STEP_OUT_OF_TRIES);
  }
  // Each takes a second of one machine.
  for (int sent = 0; sent < 3; sent++) {
    OK(max_cap_request_init(&request, sizeof request));
    OK(max_cap_request_wait_until(&request, at(60), (max_cap_cost){10}));
    OK(max_cap_dispatcher_next(dispatcher, &request, balancer, START, &step));
    CHECK(step.kind == (sent < 2 ? MAX_CAP_STEP_SEND : MAX_CAP_STEP_WAIT));
  }
  CHECK(step.until.micros == at(1).micros);

  route here = {MAX_CAP_HOP_AUTHORITY, 0};
  max_cap_node *node = new_node(follow, &here);
  const max_cap_update update = offer(9, 1, 10);
  GIVES(NONE, max_cap_dispatcher_next_for_key(dispatcher, &request, node, KEY, START, &step));
  OK(max_cap_node_publish(node, KEY, &update, START));
  OK(max_cap_dispatcher_next_for_key(dispatcher, &request, node, KEY, START, &step));
  CHECK(step.kind == MAX_CAP_STEP_SEND && step.replica == 9);
  free(balancer), free(first), free(second), free(dispatcher), free(node);
}

static void a_gate_tells_each_key_once_and_refuses_mistakes(void) {
  max_cap_balancer *balancer = new_balancer();
  machine *one = new_machine(1, 10, balancer);
  max_cap_served_key keys[2] = {one->key, {{0}}};
  max_cap_update update;
  max_cap_instant deadline;
  uint8_t is_owed[2];
  GIVES(UNINITIALIZED, max_cap_gate_poll_updates(&one->gate, keys, is_owed, 2, START, &update));
  GIVES(TOO_SHORT, max_cap_gate_poll_updates(&one->gate, keys, is_owed, 0, START, &update));
  OK(max_cap_served_key_init(&keys[1], sizeof keys[1]));
  OK(max_cap_gate_poll_updates(&one->gate, keys, is_owed, 2, START, &update));
  CHECK(is_owed[0] == 0 && is_owed[1] == 1);
  GIVES(NONE, max_cap_gate_poll_updates(&one->gate, keys, is_owed, 2, START, &update));

  OK(max_cap_gate_set_capacity(&one->gate, max_cap_per_second(0), START));
  OK(max_cap_gate_next_deadline(&one->gate, &deadline));
  OK(max_cap_gate_poll_updates(&one->gate, keys, is_owed, 2, deadline, &update));
  CHECK(is_owed[0] == 1 && is_owed[1] == 1 && update.contract.capacity.thousandths == 0);
  OK(max_cap_gate_withdraw(&one->gate, &update));
  CHECK(update.kind == MAX_CAP_UPDATE_DELETE);

  max_cap_gate_config gate = max_cap_gate_defaults(1);
  gate.learns = 2;
  GIVES(INVALID_VALUE,
        max_cap_gate_init(&one->gate, sizeof one->gate, &gate, 1, max_cap_per_second(1), START));
  max_cap_dispatcher *dispatcher = new_dispatcher();
  max_cap_dispatcher_config config = max_cap_dispatcher_defaults();
  config.retries = 256;
  GIVES(INVALID_VALUE, max_cap_dispatcher_init(dispatcher, sizeof *dispatcher, &config));
  free(balancer), free(one), free(dispatcher);
}

int main(void) {
  an_early_refusal_is_retried_and_goes_back_if_the_other_fails();
  a_request_can_be_sent_once_stick_or_wait();
  a_gate_tells_each_key_once_and_refuses_mistakes();
  return 0;
}
