use max_cap::{Duration, Instant, NumberError, Rate, Share, WrappingClock};

#[test]
fn floats_that_are_no_quantity_are_refused() {
    for (value, error) in [
        (f64::NAN, NumberError::NotFinite),
        (f64::INFINITY, NumberError::NotFinite),
        (f64::NEG_INFINITY, NumberError::NotFinite),
        (-1.0, NumberError::Negative),
        (1e-9, NumberError::TooSmall),
        (1e30, NumberError::TooLarge),
    ] {
        assert_eq!(Rate::try_from(value), Err(error));
        assert_eq!(Share::try_from(value), Err(error));
        assert_eq!(Duration::try_from_secs_f64(value), Err(error));
    }
}

#[test]
fn a_rate_is_exact_from_a_thousandth_to_the_largest_u32() {
    for (rate, text) in [(0.001, "0.001"), (0.6, "0.6"), (4_294_967_295.0, "4294967295")] {
        assert_eq!(Rate::try_from(rate).unwrap().to_string(), text);
    }
}

#[test]
fn arithmetic_saturates() {
    assert_eq!(Rate::MAX + Rate::MAX, Rate::MAX);
    assert_eq!(Rate::ZERO - Rate::MAX, Rate::ZERO);
    assert_eq!(Instant::MAX + Duration::from_secs(u64::MAX), Instant::MAX);
    assert_eq!(Instant::ZERO - Instant::MAX, Duration::ZERO);
}

#[test]
fn a_wrapping_counter_keeps_time_through_wraps_and_late_readings() {
    let mut clock = WrappingClock::new(0);
    for day in 1..200u64 {
        let millis = day * 86_400_000;
        assert_eq!(clock.now(millis as u32), Instant::from_millis(millis));
        assert_eq!(clock.now((millis - 3) as u32), Instant::from_millis(millis));
    }
}
