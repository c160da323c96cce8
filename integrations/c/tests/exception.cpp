// C++ links against the library, and an exception in a callback aborts instead of crossing it.

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "max_cap.h"

static max_cap_hop throwing(void *, max_cap_key, max_cap_id *) {
  std::signal(SIGABRT, [](int) { std::_Exit(EXIT_SUCCESS); });
  throw 1;
}

int main() {
  static max_cap_node node;
  const max_cap_node_config config = max_cap_node_defaults();
  try {
    max_cap_node_init(&node, sizeof node, &config, 1, throwing, nullptr);
    std::puts(max_cap_status_text(max_cap_node_request(&node, 1, max_cap_at_millis(0))));
  } catch (int) {
    std::puts("the exception crossed the library");
  }
  return EXIT_FAILURE;
}
