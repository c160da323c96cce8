// The requesting side, with no protocol.

#include "support.h"

static max_cap_status insert(max_cap_balancer *balancer, max_cap_id id, uint32_t capacity) {
  const max_cap_contract contract = offer(id, 0, capacity).contract;
  return max_cap_balancer_insert(balancer, id, &contract, START);
}

// How many of 10,000 random picks go to `wanted`.
static int picks_of(max_cap_balancer *balancer, max_cap_id wanted, max_cap_instant now) {
  int count = 0;
  for (int pick = 0; pick < 10000; pick++) {
    max_cap_id id;
    OK(max_cap_balancer_pick(balancer, NULL, 0, now, &id));
    count += id == wanted;
  }
  return count;
}

static void every_kind_of_pick_splits_by_capacity(max_cap_balancer *balancer) {
  int smooth = 0, keyed = 0;
  for (uint64_t affinity = 0; affinity < 10000; affinity++) {
    max_cap_id id, again;
    OK(max_cap_balancer_pick_smooth(balancer, START, &id));
    smooth += id == 1;
    OK(max_cap_balancer_pick_keyed(balancer, affinity, START, &id));
    OK(max_cap_balancer_pick_keyed(balancer, affinity, START, &again));
    CHECK(id == again);
    keyed += id == 1;
  }
  // A standard deviation is 43.
  CHECK(abs(picks_of(balancer, 1, START) - 2500) < 200);
  CHECK(abs(keyed - 2500) < 200);
  CHECK(abs(smooth - 2500) < 10);
}

static void a_retry_avoids_those_that_were_tried(max_cap_balancer *balancer) {
  const max_cap_id tried[] = {2, 1};
  max_cap_id id;
  for (int pick = 0; pick < 100; pick++) {
    OK(max_cap_balancer_pick(balancer, tried, 1, START, &id));
    CHECK(id == 1);
  }
  id = 99;
  GIVES(NONE, max_cap_balancer_pick(balancer, tried, 2, START, &id));
  CHECK(id == 99);
}

static void contracts_end_when_removed_or_out_of_life(max_cap_balancer *balancer) {
  max_cap_id id;
  OK(max_cap_balancer_remove(balancer, 2, START));
  GIVES(UNKNOWN_REPLICA, max_cap_balancer_remove(balancer, 2, START));
  CHECK(picks_of(balancer, 2, at(299)) == 0);
  GIVES(NONE, max_cap_balancer_pick(balancer, NULL, 0, at(300), &id));
}

static void it_holds_as_many_replicas_as_the_header_says(max_cap_balancer *balancer) {
  for (max_cap_id id = 3; id <= MAX_CAP_REPLICAS; id++) OK(insert(balancer, id, 1));
  GIVES(REPLICAS_FULL, insert(balancer, UINT64_MAX, 1));
  OK(insert(balancer, 1, 5));
}

static void only_a_newer_update_is_applied(max_cap_balancer *balancer) {
  max_cap_update update = offer(3, 5, 100);
  OK(max_cap_balancer_apply(balancer, &update, START));
  GIVES(DUPLICATE, max_cap_balancer_apply(balancer, &update, START));
  update.sequence = 4;
  GIVES(OUTDATED, max_cap_balancer_apply(balancer, &update, START));
  CHECK(picks_of(balancer, 3, START) > 0);

  update = offer(3, 0, 0);
  update.epoch = 1;
  update.kind = MAX_CAP_UPDATE_DELETE;
  OK(max_cap_balancer_apply(balancer, &update, START));
  CHECK(picks_of(balancer, 3, START) == 0);

  update = offer(4, 1, 100);
  update.contract.lifetime.micros = 0;
  GIVES(EXPIRED, max_cap_balancer_apply(balancer, &update, START));
}

static void failures_eject_and_a_probe_brings_back(max_cap_balancer *balancer) {
  for (uint32_t left = max_cap_balancer_defaults().failures_to_eject; left > 0; left--) {
    CHECK(picks_of(balancer, 2, START) > 0);
    OK(max_cap_balancer_report(balancer, 2, MAX_CAP_OUTCOME_FAILURE, START));
  }
  CHECK(picks_of(balancer, 2, at(29)) == 0);
  CHECK(picks_of(balancer, 2, at(30)) == 1);
  OK(max_cap_balancer_report(balancer, 2, MAX_CAP_OUTCOME_SUCCESS, at(30)));
  CHECK(picks_of(balancer, 2, at(30)) > 7000);

  max_cap_health_counters counters;
  OK(max_cap_balancer_counters(balancer, &counters));
  CHECK(counters.ejections == 1 && counters.probes == 1);
}

static void a_blip_of_the_own_link_is_soon_forgotten(max_cap_balancer *balancer) {
  int large = 0;
  for (int request = 0; request < 1008; request++) {
    max_cap_id id;
    OK(max_cap_balancer_pick(balancer, NULL, 0, START, &id));
    const max_cap_outcome outcome = request < 8 ? MAX_CAP_OUTCOME_FAILURE : MAX_CAP_OUTCOME_SUCCESS;
    OK(max_cap_balancer_report(balancer, id, outcome, START));
    large += id == 2;
  }
  max_cap_health_counters counters;
  OK(max_cap_balancer_counters(balancer, &counters));
  CHECK(counters.ejections > 0 && large > 700);
}

static void a_retry_budget_runs_out_and_is_earned_back(void) {
  const max_cap_share half = {500000};
  max_cap_retry_budget budget;
  GIVES(INVALID_VALUE, max_cap_retry_budget_init(&budget, sizeof budget, 256, half));
  OK(max_cap_retry_budget_init(&budget, sizeof budget, 4, half));
  OK(max_cap_retry_budget_report(&budget, MAX_CAP_OUTCOME_BUSY));
  OK(max_cap_retry_budget_allows_retry(&budget));
  OK(max_cap_retry_budget_report(&budget, MAX_CAP_OUTCOME_FAILURE));
  GIVES(NONE, max_cap_retry_budget_allows_retry(&budget));
  OK(max_cap_retry_budget_report(&budget, MAX_CAP_OUTCOME_SUCCESS));
  OK(max_cap_retry_budget_allows_retry(&budget));
}

static void bias_and_tiers_move_the_split(max_cap_balancer *balancer) {
  const max_cap_share third = {333333};
  OK(max_cap_balancer_set_bias(balancer, 2, third));
  CHECK(abs(picks_of(balancer, 2, START) - 5000) < 250);
  OK(max_cap_balancer_set_tier(balancer, 2, 1));
  CHECK(picks_of(balancer, 2, START) == 0);
  GIVES(UNKNOWN_REPLICA, max_cap_balancer_set_bias(balancer, 3, third));
  GIVES(UNKNOWN_REPLICA, max_cap_balancer_set_tier(balancer, 3, 1));
}

static void a_copy_is_a_balancer_of_its_own(max_cap_balancer *balancer) {
  max_cap_balancer copy = *balancer;
  OK(max_cap_balancer_remove(balancer, 1, START));
  CHECK(picks_of(&copy, 1, START) > 0);
}

int main(void) {
  void (*const tests[])(max_cap_balancer *) = {
      every_kind_of_pick_splits_by_capacity,
      a_retry_avoids_those_that_were_tried,
      contracts_end_when_removed_or_out_of_life,
      it_holds_as_many_replicas_as_the_header_says,
      only_a_newer_update_is_applied,
      failures_eject_and_a_probe_brings_back,
      a_blip_of_the_own_link_is_soon_forgotten,
      bias_and_tiers_move_the_split,
      a_copy_is_a_balancer_of_its_own,
  };
  for (size_t index = 0; index < sizeof tests / sizeof *tests; index++) {
    max_cap_balancer *balancer = new_balancer();
    OK(insert(balancer, 1, 25));
    OK(insert(balancer, 2, 75));
    tests[index](balancer);
    free(balancer);
  }
  a_retry_budget_runs_out_and_is_earned_back();
  return EXIT_SUCCESS;
}
