//! Enums that the command line and the bindings select by name.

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
