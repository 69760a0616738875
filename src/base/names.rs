//! Enums and columns that users select by name.

/// Gives an enum `name`, `Display` and `FromStr` from one list of names.
macro_rules! named {
    ($type:ident, $what:literal, { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl $type {
            /// Every name that [`str::parse`] accepts.
            pub const NAMES: &'static [&'static str] = &[$($name),+];

            /// The name used in flags and reports.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.write_str(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                match text.trim().to_lowercase().replace('_', "-").as_str() {
                    $($name => Ok(Self::$variant),)+
                    _ => Err($crate::Error::invalid($what, format!("\"{text}\""), format!("one of {}", Self::NAMES.join(", ")))),
                }
            }
        }
    };
}
pub(crate) use named;

/// A column's name without its case, punctuation and bracketed unit.
pub(crate) fn key(name: &str) -> String {
    name.split(['(', '['])
        .next()
        .unwrap_or_default()
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The note for an option that is not used.
pub(crate) fn no_effect(option: &str, reason: &str) -> String {
    format!("{option} has no effect: {reason}")
}

/// Whether a formula uses this name.
pub(crate) fn mentions(text: &str, name: &str) -> bool {
    text.split(|letter| !is_in_name(letter)).any(|word| key(word) == key(name))
}

pub(crate) fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}
