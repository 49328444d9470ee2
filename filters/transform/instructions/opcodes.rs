//! What follows each x86 opcode, as one letter. `spec/filters/x86-fields.md` has the same tables.
//!
//! A wrong letter costs size but never a byte, since both directions read the same one.

/// The opcodes of one byte.
pub static PLAIN: &[u8; 256] = b"\
    mmmmbz..mmmmbz.E\
    mmmmbz..mmmmbz..\
    mmmmbz..mmmmbz..\
    mmmmbz..mmmmbz..\
    RRRRRRRRRRRRRRRR\
    ................\
    ..Wm..P.zZbB....\
    jjjjjjjjjjjjjjjj\
    BZBBmmmmmmmmmmmm\
    ................\
    aaaa....bz......\
    bbbbbbbbqqqqqqqq\
    BBw.VUBZ..w..b..\
    mmmm....mmmmmmmm\
    jjjj....CJ.j....\
    ......FG......mm";

/// The opcodes after `0f`.
pub static ESCAPED: &[u8; 256] = b"\
    mmmm.........m..\
    mmmmmmmmmmmmmmmm\
    mmmm....mmmmmmmm\
    ........S.T.....\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    BBBBmmm.mmmmmmmm\
    JJJJJJJJJJJJJJJJ\
    mmmmmmmmmmmmmmmm\
    ...mBm.....mBmmm\
    mmmmmmmmmmBmmmmm\
    mmBmBBBm........\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm";
