//! The transforms that take tables and programs apart, and the levels' use of them.

use std::sync::LazyLock;

use hpa::filter::testing::Tester;
use proptest::prelude::*;

use crate::support::archives::{chain, coded_len, open, phases, round_trip};
use crate::support::data::{self, Dice};
use crate::support::scene::project;
use crate::support::strategies::seeded;
use crate::support::transforms::{alter_streams, default_level_uses, split};

/// Ranges of addresses that follow each other, with a country, and a rate that the country settles.
fn ranges(count: usize, row: impl Fn(usize, usize, &str, &str) -> String) -> Vec<u8> {
    let places = [("NZ", "1.25"), ("PE", "-3"), ("FI", "40.5"), ("GH", "0.75")];
    let mut dice = Dice(1);
    let mut next = 16_777_216;
    let rows = (0..count).map(|_| {
        let start = next;
        next += 256 << dice.below(4);
        let (country, rate) = places[dice.below(4)];
        row(start, next - 1, country, rate)
    });
    rows.collect::<String>().into_bytes()
}

fn csv(count: usize) -> Vec<u8> {
    ranges(count, |from, to, country, rate| {
        format!("{from},{to},{country},{rate}\n")
    })
}

fn json(count: usize) -> Vec<u8> {
    ranges(count, |from, to, country, rate| {
        format!("{{\"range\": [{from}, {to}], \"in\": \"{country}\", \"rate\": {rate}}}\n")
    })
}

/// Relative relocations, as in the `.rela.dyn` section of an ELF file.
fn relocations(count: u64) -> Vec<u8> {
    let mut dice = Dice(2);
    let mut target = 0x41_0000;
    let records = (0..count).flat_map(|index| {
        target += 16 * dice.below(16) as u64;
        [0x80_0000 + 8 * index, 8, target]
    });
    records.flat_map(u64::to_le_bytes).collect()
}

/// Frames for functions that follow each other, as in `.eh_frame`.
fn frames(count: usize) -> Vec<u8> {
    let mut dice = Dice(3);
    let mut bytes = Vec::new();
    let mut function = 0xfff0_0000u32;
    for _ in 0..count {
        let body = &b"\0\x41\x0e\x10\x86\x02\x43\x0d\x06\x48\x83\x03"[..4 + 4 * dice.below(3)];
        let place = bytes.len() as u32;
        let function_len = 16 + 16 * dice.below(16) as u32;
        let head = [
            12 + body.len() as u32,
            place + 28,
            function - place,
            function_len,
        ];
        bytes.extend(head.into_iter().flat_map(u32::to_le_bytes));
        bytes.extend(body);
        function += function_len;
    }
    bytes
}

/// One routine many times over, with other stack slots and long jumps each time.
fn x86(count: usize) -> Vec<u8> {
    let mut dice = Dice(6);
    let mut bytes = Vec::new();
    for _ in 0..count {
        let slot = 8 * dice.below(16) as u8;
        bytes.extend([0x48, 0x8b, 0x44, 0x24, slot, 0x48, 0x85, 0xc0, 0x0f, 0x84]);
        let exit = bytes.len().next_multiple_of(1024) + 64 - bytes.len();
        bytes.extend((exit as u32).to_le_bytes());
        bytes.extend([0x4c, 0x8d, 0x7c, 0x24, slot + 8, 0x41, 0x89, 0xc6]);
    }
    bytes
}

/// Loads, stores and branches, with calls to a few functions.
fn arm64(count: u32) -> Vec<u8> {
    let tops = [0xf9, 0xb9, 0x91, 0x54, 0x36, 0x14, 0xb0, 0xaa, 0x52, 0x97];
    let mut dice = Dice(4);
    let words = (0..count).map(|index| match tops[dice.below(tops.len())] {
        0x97 => 0x9400_0000 | (400 * dice.below(9) as u32).wrapping_sub(index) & 0x03ff_ffff,
        top => top << 24 | [0x3e0, 0x1_0041, 0x0822][dice.below(3)],
    });
    words.flat_map(u32::to_le_bytes).collect()
}

/// The member `path` of a fixture.
fn from_fixture(name: &str, path: &str) -> Vec<u8> {
    let archive = std::fs::read(project("fixtures").join(name)).unwrap();
    let mut bytes = Vec::new();
    open(&archive).unwrap().read(path, &mut bytes).unwrap();
    bytes
}

/// A database that SQLite wrote, from generated rows.
fn database() -> &'static [u8] {
    static BYTES: LazyLock<Vec<u8>> =
        LazyLock::new(|| from_fixture("good-sqlite.hpa", "tables.db"));
    &BYTES
}

/// Two bitstreams between three other bytes at each end.
fn bitcode() -> &'static [u8] {
    static BYTES: LazyLock<Vec<u8>> =
        LazyLock::new(|| from_fixture("good-bitcode.hpa", "modules.bc"));
    &BYTES
}

#[test]
fn a_row_costs_little_more_than_its_four_random_bits_in_every_syntax() {
    let rows = 4000;
    let tsv = ranges(rows, |from, to, country, rate| {
        format!("{from:x}\t{to:x}\t{country}\t{rate}\r\n")
    });
    let quoted = ranges(rows, |from, to, country, rate| {
        format!("\"{from}\";\"{to}\";\"a;\"\"b\"\"\n{country}\";\"{rate}\"\n")
    });
    let array = ranges(rows, |from, to, country, rate| {
        format!("[{from},{to},\"{country}\",{rate}],")
    });
    let named_array = [&b"{\"a\":1,\"b\":2,\"c\":3,\"rows\":["[..], &array].concat();
    for (index, table) in [csv(rows), tsv, quoted, json(rows), named_array]
        .iter()
        .enumerate()
    {
        let len = coded_len("columns+ans,zstd", table);
        assert!(len < rows as u64 * 6 / 8, "table {index}: {len}");
    }
}

#[test]
fn tables_are_found_amid_other_text_and_prose_is_declined() {
    let prose = data::prose(20_000, 1);
    let mixed = [&prose[..], b"\n", &csv(9000), &prose, &json(4000)].concat();
    let (_, streams) = split("columns", &mixed).unwrap();
    assert!(streams[2].len() < mixed.len() / 4);
    assert_eq!(split("columns", &prose), None);
}

#[test]
fn a_column_may_have_more_values_than_its_dictionary_holds() {
    let rows = (0..66_000u64).chain(16_000..17_000).map(|index| {
        let letters = (0..5).map(|place| char::from(b'g' + (index >> (4 * place)) as u8 % 16));
        format!("{},1\n", letters.collect::<String>()).repeat(2)
    });
    let (parameters, _) = split("columns:take=all", rows.collect::<String>().as_bytes()).unwrap();
    assert!(hpa::filter::Cursor::new(&parameters).varint().unwrap() > 65_535);
}

#[test]
fn relocations_and_frames_cost_little_more_than_their_random_bits() {
    // Each has four random bits, and a frame 1.6 more, which its body repeats.
    assert!(coded_len("arrays+zstd", &relocations(4000)) < 4000 * 7 / 8);
    assert!(coded_len("arrays+zstd", &frames(4000)) < 4000 * 24 / 8);
    assert!(coded_len("zstd", &frames(4000)) > 4000 * 40 / 8);
    assert_eq!(split("arrays", &data::noise(9000, 1)), None);
}

#[test]
fn the_pages_of_a_database_are_found_wherever_it_is_cut() {
    let database = database();
    let cut = [&data::prose(777, 1), &database[1001..database.len() - 99]].concat();
    let (_, streams) = split("sqlite", &cut).unwrap();
    let kept = streams[0].iter().filter(|&&byte| byte != 0).count();
    assert!(kept < cut.len() / 4, "{kept}");
    assert_eq!(split("sqlite", &data::mixed(9000)), None);
}

#[test]
fn bitstreams_are_claimed_to_their_last_block_and_waited_for_if_cut() {
    let tester = Tester::named("bitcode").unwrap();
    let ranges = tester.round_trip(bitcode()).unwrap().remove(0).ranges;
    assert_eq!(
        (ranges[0].start, &ranges[1]),
        (3, &(ranges[0].end..bitcode().len() - 3))
    );

    assert_eq!(tester.round_trip(&bitcode()[..200]).unwrap(), []);
    assert_eq!(
        tester.in_pieces(200).round_trip(bitcode()).unwrap()[0].ranges,
        ranges
    );
}

#[test]
fn a_passage_that_comes_again_leaves_only_its_first_line() {
    let passage = csv(50);
    let (_, streams) = split("lzp", &[&passage[..], b"# again\n", &passage].concat()).unwrap();
    assert!(streams[0].len() < passage.len() + 40);
    assert_eq!(split("lzp", &passage), None);
}

#[test]
fn the_default_level_finds_each_by_its_content() {
    let program_data = [relocations(600), data::noise(5000, 1), frames(900)].concat();
    assert!(default_level_uses("columns", &csv(3000)));
    assert!(default_level_uses("arrays", &program_data));
    // With time to spare, as in a first block, sorting beats it on so few different instructions.
    let stats = round_trip(hpa::WriteOptions::new().block_size(24_000), &arm64(12_000));
    assert!(phases(&stats).any(|phase| phase.chain.starts_with("arm64-fields")));
    assert!(default_level_uses("x86-fields", &x86(2000)));
}

#[test]
fn altered_streams_never_make_an_inverse_panic() {
    alter_streams("columns:take=all", &[csv(90), json(40)].concat());
    alter_streams("arrays:take=all", &[relocations(60), frames(90)].concat());
    alter_streams("sqlite", &database()[..6000]);
    let found = Tester::named("bitcode").unwrap().round_trip(bitcode());
    alter_streams("bitcode", &bitcode()[found.unwrap()[0].ranges[0].clone()]);
    alter_streams("lzp", &csv(9).repeat(4));
    alter_streams("x86-fields", &data::noise(900, 1));
    alter_streams("arm64-fields", &arm64(300));
}

/// Fields that are nearly numbers, and bytes that mean something to either syntax.
const FIELD: &str = "-?[0-9]{0,3}|-?[0-9]{1,2}\\.[0-9]{0,3}|[0-9]{36,41}|\"[a-c,\"\n\\\\]{0,3}\"|\
    [0-9a-f]{1,2}::[0-9a-f]{0,2}|10\\.0\\.0?[0-9]\\.[0-9]{1,3}|[\\x00\r\n\\[\\]{}:\"]|null";

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_table_comes_back(
        fields in prop::collection::vec(FIELD, 1..24),
        picks in prop::collection::vec(any::<[u8; 3]>(), 40..120),
        syntax in 0..3,
    ) {
        let rows = picks.iter().enumerate().map(|(index, picks)| {
            let [a, b, c] = picks.map(|pick| &fields[usize::from(pick) % fields.len()]);
            match syntax {
                0 => format!("{index},{a},{b},{c}\n"),
                1 => format!("{a}\t{index}.5\t{b}\r\n"),
                _ => format!("{{\"n\":{index},\"a\":{a},\"b\":[{b}, {c}]}},"),
            }
        });
        prop_assert!(split("columns:take=all", rows.collect::<String>().as_bytes()).is_some());
    }

    #[test]
    fn any_altered_database_comes_back(changes in prop::collection::vec(any::<(u16, u8)>(), 0..60)) {
        let mut bytes = database()[..9000].to_vec();
        for (at, byte) in changes {
            bytes[usize::from(at) % 9000] = byte;
        }
        split("sqlite", &bytes);
    }

    #[test]
    fn any_altered_bitcode_comes_back(changes in prop::collection::vec(any::<(u16, u8)>(), 0..4)) {
        let mut bytes = bitcode().to_vec();
        for (at, byte) in changes {
            bytes[usize::from(at) % bitcode().len()] = byte;
        }
        round_trip(chain("bitcode+store"), &bytes);
    }

    #[test]
    fn any_repeated_lines_come_back(
        lines in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..300), 1..9),
        picks in prop::collection::vec(any::<usize>(), 1..60),
    ) {
        let picked: Vec<&[u8]> = picks.iter().map(|pick| &lines[pick % lines.len()][..]).collect();
        split("lzp", &[&b"start"[..], &picked.join(&b'\n')].concat());
    }

    #[test]
    fn any_arrays_come_back(
        record in prop::collection::vec(any::<u8>(), 1..100),
        changes in prop::collection::vec(any::<(u16, u8)>(), 0..200),
        skipped in 0..9usize,
    ) {
        let mut bytes = [record.repeat(2000 / record.len()), frames(60)].concat();
        for (at, byte) in changes {
            let at = usize::from(at) % bytes.len();
            bytes[at] = byte;
        }
        prop_assert!(split("arrays:take=all", &bytes[skipped..]).is_some());
    }
}
