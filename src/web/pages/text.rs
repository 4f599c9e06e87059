//! How messages, numbers and durations read on a page.

use crate::model::{Seconds, Time};

/// Messages are written to follow "error: ". A page shows them on their own.
pub fn sentence(message: &str) -> String {
    let stop = if message.ends_with(['.', '?']) { "" } else { "." };
    // A parameter's name keeps its spelling.
    match message.split(' ').next().is_some_and(|first| first.contains('_')) {
        true => format!("{message}{stop}"),
        false => format!("{}{stop}", capitalized(message)),
    }
}

/// All that `manage` forbids an administrator in the console is for want of a scope.
pub fn beyond_ceiling(refusal: &str) -> String {
    format!("your own scope ceiling, or the account's, does not allow this ({refusal})")
}

/// `secret_regenerated` as "Secret regenerated".
pub fn label(word: &str) -> String {
    capitalized(
        &word
            .replace("api_key", "API key")
            .replace("sso", "single sign-on")
            .replace("totp", "second factor")
            .replace(['_', '.'], " "),
    )
}

fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// With commas between the thousands.
pub fn number(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", number(count / 1000), count % 1000),
    }
}

pub fn time(at: Time) -> String {
    at.format("%-d %b %Y, %H:%M UTC")
}

/// In the largest unit that divides it.
pub fn duration(Seconds(seconds): Seconds) -> String {
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
    let (size, unit) = units.into_iter().find(|(size, _)| seconds > 0 && seconds % size == 0).unwrap_or((1, "second"));
    format!("{} {unit}{}", seconds / size, if seconds == size { "" } else { "s" })
}
