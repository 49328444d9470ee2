//! The built-in trees. `spec/filters/pretrained.md` says what each was trained on.

/// Each tree's name, and the code length of every byte value. A tree's place is its number for good.
pub static BUILT_IN: [(&str, [u8; 256]); 5] = [
    (
        "prose",
        lengths([
            b"fffffffffc5fffffffffffffffffffff3c8b99d888ad7779999ababcbc89887b",
            b"b9a8a99ba8dc99999e988abacadbbbd9f475546654a856446a45467787abcbef",
            b"ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff",
            b"ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff",
        ]),
    ),
    (
        "source",
        lengths([
            b"fffffffff85fffffffffffffffffffff2c88dbb8776b78779998ababab89a8ad",
            b"c8a89799a8cb89888b7779aa9a9aaac5b576646765a856556955468887aacaff",
            b"ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff",
            b"ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff",
        ]),
    ),
    (
        "markup",
        lengths([
            b"fffffffffa5fffffffffffffffffffff2d5bedb9999d677788899a9aa969686e",
            b"f99999aaa9cba99a9d999aabccca7af89575547765a966556b55568887b8b8af",
            b"eefffffdffffffffffffeffffffffffd6efffffffefeffffffffffffffffffff",
            b"ff6cddffffffffffffffffffffffffffffefffffffffffffdfffffffffffffff",
        ]),
    ),
    (
        "digits",
        lengths([
            b"eeeeeeeee66eeeeeeeeeeeeeeeeeeeee6eeeeeeeeeee454e4334444444e5eeee",
            b"eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee",
            b"eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee",
            b"eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeddddddddddddddddd",
        ]),
    ),
    (
        "x86",
        lengths([
            b"368877997999899579aa99998aaaaaa78aaa59aa88a9aa9a87baa9bb98aa98ba",
            b"86a967a947aa68aa8aa9889a9ba988aa9ba99b7babba9aa99baa78aa9aba8aa9",
            b"89a666a995b5a6aa8bbaaabbabbbabbbabbbbbbbabbaabbbabbbab8a999aaa89",
            b"6898888799aaaaaa9a8aaaaa9aa9ba98899aaa99679899989a99aa8889899884",
        ]),
    ),
];

/// One hex digit a byte value, as `hpa train --verbose` prints them.
const fn lengths(rows: [&[u8; 64]; 4]) -> [u8; 256] {
    let mut lengths = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let digit = rows[byte / 64][byte % 64];
        lengths[byte] = if digit >= b'a' {
            digit - b'a' + 10
        } else {
            digit - b'0'
        };
        byte += 1;
    }
    lengths
}
