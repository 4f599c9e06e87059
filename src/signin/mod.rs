//! Who is at the browser.

pub mod handoff;
pub mod passwords;
pub mod sessions;
