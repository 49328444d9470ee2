//! The wildcards of `.gitignore`, on bytes. Matching takes at most the pattern's length times the text's.

/// One element of a pattern.
enum Token {
    Byte(u8),
    /// `?`.
    AnyByte,
    /// `[…]`.
    Class(Box<ByteSet>),
    /// `*`, which stops at a slash.
    Star,
    /// `**`, which does not.
    Anything,
    /// `**/`: nothing, or anything that ends in a slash.
    Directories,
}

impl Token {
    const fn is_one_byte(&self) -> bool {
        matches!(self, Self::Byte(_) | Self::AnyByte | Self::Class(_))
    }

    /// Whether it can stand for `byte`, alone or in a run.
    fn takes(&self, byte: u8) -> bool {
        match self {
            Self::Byte(wanted) => byte == *wanted,
            Self::AnyByte | Self::Star => byte != b'/',
            Self::Class(set) => byte != b'/' && set.contains(byte),
            Self::Anything | Self::Directories => true,
        }
    }
}

#[derive(Default)]
struct ByteSet([u128; 2]);

impl ByteSet {
    fn extend(&mut self, bytes: impl IntoIterator<Item = u8>) {
        for byte in bytes {
            self.0[usize::from(byte / 128)] |= 1 << (byte % 128);
        }
    }

    fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 128)] >> (byte % 128) & 1 == 1
    }
}

pub struct Wildcard(Vec<Token>);

impl Wildcard {
    /// `None` if `pattern` is malformed, in which case git matches nothing with it. With
    /// `ignore_case`, it is for text whose ASCII letters are in lower case.
    pub fn new(pattern: &[u8], ignore_case: bool) -> Option<Self> {
        let mut tokens = Vec::new();
        let mut rest = pattern;
        // git compares the plain start on its own, so a `**` right after it counts as leading.
        let mut is_plain_so_far = true;
        while let Some(&byte) = rest.split_off_first() {
            tokens.push(match byte {
                // git does not fold the case of an escaped letter.
                b'\\' => Token::Byte(*rest.split_off_first()?),
                b'?' => Token::AnyByte,
                b'[' => Token::Class(Box::new(class(&mut rest, ignore_case)?)),
                b'*' => {
                    let follows_slash =
                        matches!(tokens.last(), Some(Token::Byte(b'/') | Token::Directories));
                    stars(&mut rest, is_plain_so_far || follows_slash)
                }
                _ if ignore_case => Token::Byte(byte.to_ascii_lowercase()),
                _ => Token::Byte(byte),
            });
            is_plain_so_far &= !b"\\?[*".contains(&byte);
        }
        Some(Self(tokens))
    }

    pub fn matches(&self, mut text: &[u8]) -> bool {
        // The fixed ends settle nearly every case, with no allocation.
        let mut tokens = &self.0[..];
        while let [first, rest @ ..] = tokens
            && first.is_one_byte()
        {
            if !text
                .split_off_first()
                .is_some_and(|&byte| first.takes(byte))
            {
                return false;
            }
            tokens = rest;
        }
        while let [rest @ .., last] = tokens
            && last.is_one_byte()
        {
            if !text.split_off_last().is_some_and(|&byte| last.takes(byte)) {
                return false;
            }
            tokens = rest;
        }
        match tokens {
            [] => text.is_empty(),
            _ => match_by_table(tokens, text),
        }
    }
}

/// Dynamic programming: after each token, `reached[n]` says whether those so far match `text[..n]`.
fn match_by_table(tokens: &[Token], text: &[u8]) -> bool {
    let mut reached = vec![false; text.len() + 1];
    reached[0] = true;
    for token in tokens {
        let Some(first) = reached.iter().position(|&is_reached| is_reached) else {
            return false;
        };
        let bytes = text.iter().enumerate().skip(first);
        if token.is_one_byte() {
            for (index, &byte) in bytes.rev() {
                reached[index + 1] = reached[index] && token.takes(byte);
            }
            reached[first] = false;
        } else {
            for (index, &byte) in bytes {
                reached[index + 1] |= match token {
                    Token::Directories => byte == b'/',
                    _ => reached[index] && token.takes(byte),
                };
            }
        }
    }
    reached[text.len()]
}

/// Takes the rest of a run of stars. Only two or more that make up a whole name cross slashes.
fn stars(rest: &mut &[u8], starts_name: bool) -> Token {
    let more = rest.iter().take_while(|&&byte| byte == b'*').count();
    *rest = &rest[more..];
    match *rest {
        _ if more == 0 || !starts_name => Token::Star,
        [b'/', after @ ..] => {
            *rest = after;
            Token::Directories
        }
        [] | [b'\\', b'/', ..] => Token::Anything,
        _ => Token::Star,
    }
}

/// Takes what follows a `[`. git folds the case of ranges and named classes, but not of single letters.
fn class(rest: &mut &[u8], ignore_case: bool) -> Option<ByteSet> {
    let is_negated = matches!(rest, [b'!' | b'^', ..]);
    *rest = &rest[usize::from(is_negated)..];
    let fold = |byte: u8| {
        [
            byte,
            if ignore_case {
                byte.to_ascii_lowercase()
            } else {
                byte
            },
        ]
    };

    let mut set = ByteSet::default();
    let mut range_start = None;
    // The first member may be a `]`.
    loop {
        if let (Some(low), [b'-', next, ..]) = (range_start.take(), *rest)
            && *next != b']'
        {
            *rest = &rest[1..];
            set.extend((low..=unescaped(rest)?).flat_map(fold));
        } else if let Some(name) = class_name(rest) {
            let is_member = named_class(name)?;
            set.extend((0..=127).filter(is_member).flat_map(fold));
        } else {
            range_start = Some(unescaped(rest)?);
            set.extend(range_start);
        }

        if let Some(after) = rest.strip_prefix(b"]") {
            *rest = after;
            return Some(if is_negated {
                ByteSet(set.0.map(|bits| !bits))
            } else {
                set
            });
        }
    }
}

fn unescaped(rest: &mut &[u8]) -> Option<u8> {
    match *rest.split_off_first()? {
        b'\\' => rest.split_off_first().copied(),
        byte => Some(byte),
    }
}

/// Takes `[:name:]`, if that comes next.
fn class_name<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let inside = rest.strip_prefix(b"[:")?;
    let end = memchr::memchr(b']', inside)?;
    let name = inside[..end].strip_suffix(b":")?;
    *rest = &inside[end + 1..];
    Some(name)
}

fn named_class(name: &[u8]) -> Option<fn(&u8) -> bool> {
    Some(match name {
        b"alnum" => u8::is_ascii_alphanumeric,
        b"alpha" => u8::is_ascii_alphabetic,
        b"blank" => |byte| b" \t".contains(byte),
        b"cntrl" => u8::is_ascii_control,
        b"digit" => u8::is_ascii_digit,
        b"graph" => u8::is_ascii_graphic,
        b"lower" => u8::is_ascii_lowercase,
        b"print" => |byte| (b' '..=b'~').contains(byte),
        b"punct" => u8::is_ascii_punctuation,
        b"space" => |byte| b" \t\n\r".contains(byte),
        b"upper" => u8::is_ascii_uppercase,
        b"xdigit" => u8::is_ascii_hexdigit,
        _ => return None,
    })
}
