//! The built-in trees. `spec/filters/pretrained.md` says what each was trained on.

/// Each tree's name, and the code length of every byte value. A tree's place is its number for good.
pub static BUILT_IN: [(&str, [u8; 256]); 1] = [("prose", [8; 256])];
