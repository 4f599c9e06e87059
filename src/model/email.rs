//! Email addresses, as people type and paste them.

use std::str::FromStr;

use unicode_normalization::UnicodeNormalization;

use super::{Invalid, text::checked_text};

const MAX_BYTES: usize = 254;
/// What is copied along from a list, a sentence or a spreadsheet cell.
const AROUND: [char; 12] = [',', ';', '.', '"', '\'', '`', '“', '”', '‘', '’', '(', ')'];

checked_text! {
    /// Trimmed, composed and in lower case, so that every way of typing an address gives the same value.
    Email
}

impl Email {
    /// With nothing removed from the text. Stored addresses may be of this kind, so a sign-in also looks for it.
    pub fn verbatim(text: &str) -> Result<Self, Invalid> {
        let email: String = text.trim().to_lowercase().nfc().collect();
        let shaped = email
            .split_once('@')
            .is_some_and(|(name, domain)| !name.is_empty() && !domain.is_empty() && !domain.contains('@'));
        if !shaped || email.len() > MAX_BYTES || email.contains(|c: char| c.is_control() || c.is_whitespace()) {
            return Err(Invalid::new("an email address looks like ann@example.com, and has at most 254 bytes"));
        }
        Ok(Self(email))
    }

    /// For an address from another system, where a stranger may have chosen it. Cleaning `x<ceo@corp.example>` would
    /// give them someone else's.
    pub fn exact(text: &str) -> Result<Self, Invalid> {
        match (text.parse::<Self>()?, Self::verbatim(text)) {
            (clean, Ok(verbatim)) if clean == verbatim => Ok(clean),
            _ => Err(Invalid::new(
                "an email address must stand alone, with no name, brackets or other characters around it",
            )),
        }
    }
}

impl FromStr for Email {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let visible = text.replace(is_invisible, "").to_lowercase();
        let email = Self::verbatim(unwrapped(&visible))?;
        let (name, domain) = email.split_once('@').unwrap_or_default();
        let fits_domain = |c: &char| match c.is_ascii() {
            true => c.is_ascii_alphanumeric() || "-._".contains(*c),
            false => !"，；。、：“”‘’«»（）＜＞…".contains(*c),
        };
        let stray = domain.chars().find(|c| !fits_domain(c));
        let stray = stray.or(name.chars().find(|c| ",;:".contains(*c))).or(name.starts_with('<').then_some('<'));
        match stray {
            Some(stray) => Err(Invalid(format!("an email address cannot have {stray} there; give one address alone"))),
            None if domain.split('.').any(str::is_empty) => {
                Err(Invalid::new("an email address cannot have two dots in a row, or one just after its @"))
            }
            None => Ok(email),
        }
    }
}

/// The address within `Ann <ann@example.com>,` or `mailto:ann@example.com?subject=Hello`.
fn unwrapped(text: &str) -> &str {
    let is_around = |c: char| c.is_whitespace() || AROUND.contains(&c);
    let (whole, mut text) = (text.trim(), text.trim().trim_end_matches(is_around));
    // An address can start with an apostrophe, so a quote goes only with its partner at the end.
    if whole.strip_prefix(text).is_some_and(|end| end.contains(|c| !",;. ".contains(c))) {
        text = text.trim_start_matches(is_around);
    }
    if let Some((name, address)) = text.strip_suffix('>').and_then(|rest| rest.rsplit_once('<'))
        && !name.replace(address, "").contains('@')
    {
        text = address.trim();
    }
    text.strip_prefix("mailto:").map_or(text, |link| link.split('?').next().unwrap_or(link))
}

/// Soft hyphens, zero-width characters and marks of direction, which web pages and chat programs put into text.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}
