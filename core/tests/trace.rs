//! The lines that a node writes with the `log` feature.

use std::sync::Mutex;

use max_cap::cup::{Config, Hop, Message, Node};
use max_cap::{Instant, Policy};

struct Lines(Mutex<Vec<String>>);

impl log::Log for Lines {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        self.0.lock().unwrap().push(record.args().to_string());
    }

    fn flush(&self) {}
}

#[test]
fn each_change_of_state_and_each_drop_is_traced() {
    static LINES: Lines = Lines(Mutex::new(Vec::new()));
    log::set_logger(&LINES).unwrap();
    log::set_max_level(log::LevelFilter::Trace);

    let mut config = Config::new(Policy::MaxCap);
    config.query_attempts = 1.try_into().unwrap();
    let (mut node, routes) = (Node::<u8, u8, 1, 1, 1>::new(config, 3), |_: &u8| Hop::Via(0));
    node.request(42, Instant::ZERO, &routes).unwrap();
    node.handle_message(1, Message::Query { key: 43, resume: 0 }, Instant::ZERO, &routes);
    node.handle_timeout(Instant::from_secs(1), &routes);
    assert_eq!(
        *LINES.0.lock().unwrap(),
        [
            "node 3, key 0: Idle -> Asking",
            "node 3: counted as keys_full",
            "node 3, key 0: counted as timeouts",
            "node 3, key 0: Asking -> Isolated",
        ]
    );
}
