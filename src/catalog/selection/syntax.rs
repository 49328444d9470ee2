//! Translating one part of a glob, as a shell or tar reads it, into what the `glob` crate reads.

/// The cost of a part grows with the square of its `**`s, so those past this many act as `*`.
const MAX_DOUBLE_STARS: usize = 16;

/// POSIX's character classes, as ranges of ASCII.
const CLASSES: [(&str, &str); 12] = [
    ("[:alnum:]", "0-9A-Za-z"),
    ("[:alpha:]", "A-Za-z"),
    ("[:blank:]", " \t"),
    ("[:cntrl:]", "\x01-\x1f\x7f"),
    ("[:digit:]", "0-9"),
    ("[:graph:]", "\"-~!"),
    ("[:lower:]", "a-z"),
    ("[:print:]", " -~"),
    ("[:punct:]", ":-@!-/[-`{-~"),
    ("[:space:]", " \t-\r"),
    ("[:upper:]", "A-Z"),
    ("[:xdigit:]", "0-9A-Fa-f"),
];

/// Splits a part at each `**`, which the crate rejects within a name. Every piece is a valid
/// pattern, and has no `*` next to the place of a split.
pub fn split_at_double_stars(part: &str) -> Vec<String> {
    let mut pieces = Vec::new();
    let mut piece = String::new();
    let mut rest = part;

    while let Some(character) = rest.chars().next() {
        rest = &rest[character.len_utf8()..];
        match character {
            '*' => {
                if rest.starts_with('*') && pieces.len() < MAX_DOUBLE_STARS {
                    pieces.push(std::mem::take(&mut piece));
                } else {
                    piece.push('*');
                }
                rest = rest.trim_start_matches('*');
            }
            '[' => match read_set(rest) {
                Some((set, after)) => {
                    piece.push_str(&set);
                    rest = after;
                }
                // A bracket that is never closed stands for itself.
                None => piece.push_str("[[]"),
            },
            _ => piece.push(character),
        }
    }

    pieces.push(piece);
    pieces
}

/// Reads the set whose `[` came just before `text`. Returns it and the text after it.
fn read_set(text: &str) -> Option<(String, &str)> {
    // The crate negates only with `!`, and knows no classes.
    let (opening, mut rest) = match text.strip_prefix(['!', '^']) {
        Some(rest) => ("[!", rest),
        None => ("[", text),
    };
    let mut members = String::new();

    loop {
        if let Some((name, ranges)) = CLASSES.iter().find(|(name, _)| rest.starts_with(name)) {
            members.push_str(ranges);
            rest = &rest[name.len()..];
            continue;
        }

        let character = rest.chars().next()?;
        rest = &rest[character.len_utf8()..];
        if character == ']' && !members.is_empty() {
            return Some((format!("{opening}{members}]"), rest));
        }
        members.push(character);
    }
}
