//! A symlink in a zip leads to the same member after their names are recoded.

use crate::support::imports::imported;
use crate::support::zip_parts::{Entry, field, named, zip};

fn target_after_import(file: Entry, target: &'static [u8], options: &str) -> String {
    let link = Entry {
        attributes: 0o120_777 << 16,
        contents: target,
        stored: target.into(),
        ..named(b"link")
    };
    let (members, _) = imported(&zip(&[link, file]), options, 0, "");
    members[0]["target"].as_str().unwrap().into()
}

#[test]
fn a_target_is_recoded_as_the_member_that_it_names() {
    let latin1 = "--name-encoding latin1";
    for (name, target, options, expected) in [
        (&b"caf\xe9"[..], &b"caf\xe9"[..], latin1, "café"),
        (
            b"caf\x82/f",
            b"./caf\x82/../caf\x82/f",
            "",
            "./café/../café/f",
        ),
        // These bytes are valid UTF-8 too.
        (b"\xc4\xbf", b"\xc4\xbf", "--name-encoding gbk", "目"),
        (b"other", b"/srv/caf\xe9", latin1, "/srv/café"),
    ] {
        assert_eq!(target_after_import(named(name), target, options), expected);
    }

    let marked = Entry {
        flags: 1 << 11,
        ..named("café".as_bytes())
    };
    assert_eq!(
        target_after_import(marked, "café".as_bytes(), latin1),
        "café"
    );

    let crc = crc32fast::hash(b"\xe4").to_le_bytes();
    let with_unicode_field = Entry {
        extra: field(0x7075, &[&[1], &crc, "д".as_bytes()]),
        ..named(b"\xe4")
    };
    assert_eq!(target_after_import(with_unicode_field, b"\xe4", ""), "д");
}
