// The serving side.

#include "support.h"

static max_cap_update next_update(max_cap_replica *replica, max_cap_instant due) {
  max_cap_instant deadline;
  max_cap_update update;
  OK(max_cap_replica_next_deadline(replica, &deadline));
  CHECK(deadline.micros == due.micros);
  OK(max_cap_replica_poll_update(replica, due, &update));
  CHECK(update.replica == 7 && update.epoch == 3 && update.kind == MAX_CAP_UPDATE_CONTRACT);
  return update;
}

static void a_birth_is_due_at_once_and_a_refresh_before_it_ends(void) {
  max_cap_replica *replica = new_replica(10);
  max_cap_update birth = next_update(replica, START), early;
  CHECK(birth.contract.capacity.thousandths == 10000 && !birth.contract.has_load);
  CHECK(birth.contract.lifetime.micros == max_cap_millis(300000).micros);
  GIVES(NONE, max_cap_replica_poll_update(replica, at(239), &early));
  CHECK(next_update(replica, at(240)).sequence > birth.sequence);
  free(replica);
}

static void it_promises_capacity_less_extraneous_load(void) {
  max_cap_replica *replica = new_replica(10);
  next_update(replica, START);
  OK(max_cap_replica_set_capacity(replica, max_cap_per_second(20), START));
  OK(max_cap_replica_set_extraneous_load(replica, (max_cap_rate){19400}, START));
  CHECK(next_update(replica, at(1)).contract.capacity.thousandths == 600);
  free(replica);
}

static void it_admits_its_capacity_and_says_how_long_to_wait(void) {
  max_cap_replica *replica = new_replica(10);
  max_cap_duration wait;
  for (int request = 0; request < 10; request++) {
    OK(max_cap_replica_admit(replica, START, &wait));
    CHECK(wait.micros == 0);
  }
  GIVES(BUSY, max_cap_replica_admit(replica, START, &wait));
  CHECK(wait.micros == max_cap_millis(100).micros);
  OK(max_cap_replica_admit(replica, max_cap_at_millis(100), &wait));

  OK(max_cap_replica_set_capacity(replica, max_cap_per_second(0), at(1)));
  GIVES(BUSY, max_cap_replica_admit(replica, at(2), &wait));
  CHECK(wait.micros == UINT64_MAX);
  free(replica);
}

static void it_admits_bytes_up_to_its_burst(void) {
  const max_cap_cost packet = {1000};
  max_cap_replica_config config = max_cap_replica_defaults();
  max_cap_replica replica;
  max_cap_duration wait;
  for (uint64_t seconds = 0; seconds <= 3; seconds += 3) {
    if (seconds) OK(max_cap_replica_config_set_burst(&config, max_cap_seconds(seconds)));
    OK(max_cap_replica_init(&replica, sizeof replica, &config, 7, max_cap_per_second(2000), START));
    int admitted = 0;
    while (max_cap_replica_admit_cost(&replica, packet, START, &wait) == MAX_CAP_STATUS_OK) admitted++;
    CHECK(admitted == (seconds ? 6 : 2) && wait.micros == max_cap_millis(500).micros);
  }
}

static void withdrawal_gives_a_delete_and_ends_the_replica(void) {
  max_cap_replica *replica = new_replica(10);
  max_cap_update birth = next_update(replica, START), last;
  OK(max_cap_replica_withdraw(replica, &last));
  CHECK(last.kind == MAX_CAP_UPDATE_DELETE && last.sequence > birth.sequence);
  GIVES(UNINITIALIZED, max_cap_replica_poll_update(replica, at(240), &last));
  free(replica);
}

int main(void) {
  a_birth_is_due_at_once_and_a_refresh_before_it_ends();
  it_promises_capacity_less_extraneous_load();
  it_admits_its_capacity_and_says_how_long_to_wait();
  it_admits_bytes_up_to_its_burst();
  withdrawal_gives_a_delete_and_ends_the_replica();
  return EXIT_SUCCESS;
}
