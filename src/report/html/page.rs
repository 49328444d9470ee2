//! The frame that every page has around its own body and script.

use std::io::{self, Write};

use serde::Serialize;

use crate::report::json;

/// The policy lets a page load nothing from anywhere.
const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>hpa</title>
"#;
const STYLE: &str = include_str!("page.css");
const SHARED_SCRIPT: &str = include_str!("page.js");

/// `script` finds `data` in a constant of that name.
pub fn write(
    out: &mut dyn Write,
    body: &str,
    script: &str,
    data: &impl Serialize,
) -> io::Result<()> {
    write!(out, "{HEAD}<style>\n{STYLE}</style>\n{body}")?;

    write!(out, r#"<script id="data" type="application/json">"#)?;
    json::write(out, data)?;
    writeln!(out, "</script>")?;

    writeln!(out, "<script>\n{SHARED_SCRIPT}{script}</script>\n</html>")
}
