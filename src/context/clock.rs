//! The time, which tests can set.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::{SystemTime, UNIX_EPOCH},
};

use crate::model::{Time, random_hex};

const MICROS: i64 = 1_000_000;

/// The only source of the time.
#[derive(Clone)]
pub struct Clock {
    unix_micros: Arc<dyn Fn() -> i64 + Send + Sync>,
    last_position: Arc<AtomicI64>,
}

impl Clock {
    pub fn new(unix_micros: impl Fn() -> i64 + Send + Sync + 'static) -> Self {
        Self { unix_micros: Arc::new(unix_micros), last_position: Arc::default() }
    }

    #[expect(clippy::disallowed_methods, reason = "this is the clock")]
    pub fn system() -> Self {
        let since_epoch = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Self::new(move || since_epoch().as_micros().try_into().unwrap_or(i64::MAX))
    }

    pub fn now(&self) -> Time {
        Time((self.unix_micros)() / MICROS)
    }

    /// A unique text that sorts by time: the microsecond in 18 digits, never the same twice, and a random tail.
    pub fn position(&self) -> String {
        let now = (self.unix_micros)();
        let next = |last: i64| now.max(last + 1);
        let last = self.last_position.update(Ordering::Relaxed, Ordering::Relaxed, next);
        format!("{:018}{}", next(last), random_hex::<3>())
    }
}
