// The four parts of Adaptive, and one machine with many keys.

#include "support.h"

static max_cap_replica *new_machine(max_cap_id id, uint32_t capacity) {
  max_cap_replica_config config = max_cap_replica_defaults();
  max_cap_replica *machine = allocate(sizeof *machine);
  config.policy.kind = MAX_CAP_POLICY_ADAPTIVE;
  OK(max_cap_replica_init(machine, sizeof *machine, &config, id, max_cap_per_second(capacity),
                          START));
  return machine;
}

static max_cap_balancer *adaptive_balancer(void) {
  max_cap_balancer_config config = max_cap_balancer_defaults();
  max_cap_balancer *balancer = allocate(sizeof *balancer);
  config.policy.kind = MAX_CAP_POLICY_ADAPTIVE;
  OK(max_cap_balancer_init(balancer, sizeof *balancer, &config, 1));
  return balancer;
}

static max_cap_machines *new_machines(void) {
  const max_cap_balancer_config config = max_cap_balancer_defaults();
  max_cap_machines *machines = allocate(sizeof *machines);
  OK(max_cap_machines_init(machines, sizeof *machines, &config));
  return machines;
}

static void an_overloaded_machine_steers_away_the_keys_in_demand(void) {
  max_cap_replica *machine = new_machine(1, 10);
  max_cap_served_key hot, cold;
  max_cap_update birth, update;
  OK(max_cap_served_key_init(&hot, sizeof hot));
  OK(max_cap_served_key_init(&cold, sizeof cold));
  OK(max_cap_replica_poll_update(machine, START, &birth));
  OK(max_cap_replica_update_for(machine, &hot, START, &update));
  OK(max_cap_replica_update_for(machine, &cold, START, &update));

  max_cap_duration wait;
  for (int request = 0; request < 400; request++) {
    max_cap_replica_admit(machine, at(1), &wait);
    OK(max_cap_served_key_record(&hot));
  }
  OK(max_cap_replica_poll_update(machine, at(20), &update));
  GIVES(NONE, max_cap_replica_update_for(machine, &cold, at(20), &update));
  OK(max_cap_replica_update_for(machine, &hot, at(20), &update));

  max_cap_balancer *balancer = adaptive_balancer();
  birth.replica = 2;
  OK(max_cap_balancer_apply(balancer, &birth, at(20)));
  OK(max_cap_balancer_apply(balancer, &update, at(20)));
  int overloaded = 0;
  for (int pick = 0; pick < 1000; pick++) {
    max_cap_id id;
    OK(max_cap_balancer_pick(balancer, NULL, 0, at(20), &id));
    overloaded += id == 1;
  }
  CHECK(overloaded > 200 && overloaded < 380);

  route here = {MAX_CAP_HOP_AUTHORITY, 0};
  max_cap_node *node = new_node(follow, &here);
  max_cap_replica *newcomer = new_machine(3, 10);
  GIVES(NONE, max_cap_replica_start_beside(newcomer, node, KEY, at(20)));
  OK(max_cap_node_publish(node, KEY, &update, at(20)));
  OK(max_cap_replica_start_beside(newcomer, node, KEY, at(20)));
  OK(max_cap_replica_poll_update(newcomer, START, &birth));
  CHECK(birth.contract.load.thousandths - update.contract.load.thousandths <= 1);
  free(newcomer);
  free(node);
  free(balancer);
  free(machine);
}

static void it_refuses_early_by_the_capacity_that_it_has_learned(void) {
  const max_cap_cost one = {1}, ahead = {10};
  max_cap_replica *machine = new_machine(1, 100);
  max_cap_duration wait;
  OK(max_cap_replica_admit_behind(machine, ahead, one, max_cap_millis(150), at(1), &wait));
  for (int request = 0; request < 20; request++) {
    OK(max_cap_replica_learn_capacity(machine, one, max_cap_millis(100), at(2)));
  }
  GIVES(BUSY, max_cap_replica_admit_behind(machine, ahead, one, max_cap_millis(150), at(3), &wait));
  CHECK(wait.micros == max_cap_millis(850).micros);
  free(machine);
}

static void what_a_peer_learns_under_one_key_holds_for_another(void) {
  max_cap_machines *machines = new_machines();
  max_cap_balancer *first = new_balancer();
  route here = {MAX_CAP_HOP_AUTHORITY, 0};
  max_cap_node *node = new_node(follow, &here);
  for (max_cap_id id = 0; id < 3; id++) {
    const max_cap_update update = offer(id, 1, 100);
    OK(max_cap_balancer_apply(first, &update, START));
    OK(max_cap_node_publish(node, KEY, &update, START));
  }
  // Machine 0 is near, 1 is far, and 2 is dead.
  int picks[3] = {0};
  max_cap_id id;
  for (int request = 0; request < 200; request++) {
    OK(max_cap_machines_pick(machines, first, NULL, 0, START, &id));
    OK(max_cap_machines_report(machines, id,
                               id == 2 ? MAX_CAP_OUTCOME_FAILURE : MAX_CAP_OUTCOME_SUCCESS, START));
    if (id < 2) OK(max_cap_machines_report_round_trip(machines, id, max_cap_millis(10 + 200 * id)));
  }
  for (int request = 0; request < 200; request++) {
    OK(max_cap_machines_pick_for_key(machines, node, KEY, NULL, 0, START, &id));
    picks[id]++;
  }
  max_cap_health_counters counters;
  OK(max_cap_machines_counters(machines, &counters));
  CHECK(picks[0] > 190 && picks[2] == 0 && counters.ejections == 1);

  GIVES(NONE, max_cap_machines_pick_for_key(machines, node, KEY + 1, NULL, 0, START, &id));
  GIVES(NULL_POINTER, max_cap_machines_pick(machines, NULL, NULL, 0, START, &id));
  free(node);
  free(first);
  free(machines);
}

int main(void) {
  an_overloaded_machine_steers_away_the_keys_in_demand();
  it_refuses_early_by_the_capacity_that_it_has_learned();
  what_a_peer_learns_under_one_key_holds_for_another();
  return EXIT_SUCCESS;
}
