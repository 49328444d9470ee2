//! Choosing members by glob.

mod choice;
mod globs;
mod pattern;
mod syntax;
#[cfg(test)]
mod tests;
mod texts;

pub use choice::Selection;
pub use globs::Globs;
pub use texts::GlobTexts;
