//! Showing on standard error how far a long command has come.

use std::{
    io::{self, IsTerminal, Write},
    sync::{Mutex, PoisonError},
};

use super::terminal::tell;

/// One line that is rewritten on a terminal, and erased at the end. A log gets a line for each step.
pub struct ProgressLine {
    pub on_terminal: bool,
    shown: Mutex<Option<(&'static str, usize)>>,
}

impl ProgressLine {
    pub fn new() -> Self {
        Self { on_terminal: io::stderr().is_terminal(), shown: Mutex::default() }
    }

    /// Shows `activity` and `detail` if the step is a new one, and not 0.
    pub fn show(&self, activity: &'static str, step: usize, detail: impl FnOnce() -> String) {
        let now = (activity, step);
        if step == 0 || self.shown.lock().unwrap_or_else(PoisonError::into_inner).replace(now) == Some(now) {
            return;
        }
        let text = format!("{activity} {}", detail());
        match self.on_terminal {
            true => drop(write!(io::stderr(), "\r{text}\x1b[K")),
            false => tell(&text),
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if self.on_terminal && self.shown.get_mut().is_ok_and(|shown| shown.is_some()) {
            drop(write!(io::stderr(), "\r\x1b[K"));
        }
    }
}
