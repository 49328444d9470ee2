//! "Segments" and "Geometry".

use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::cursor::Cursor;
use crate::error::{Error, Result, must};

/// The place at each zigzag position.
pub static ZIGZAG: LazyLock<[usize; 64]> = LazyLock::new(|| {
    let mut places = std::array::from_fn(|p| p);
    places.sort_by_key(|p| {
        let diagonal = p / 8 + p % 8;
        (diagonal, if diagonal % 2 == 1 { p / 8 } else { p % 8 })
    });
    places
});

/// The word of each symbol, and its length.
pub type Table = BTreeMap<usize, (usize, usize)>;

/// A quantiser's steps, by place.
pub type Steps = [i64; 64];

pub struct Component {
    id: u8,
    pub across: usize,
    pub down: usize,
    quantiser: usize,
    pub steps: Steps,
    /// For each zigzag position, the *low* of the latest scan that had it.
    lows: [Option<usize>; 64],
}

pub struct Part {
    pub component: usize,
    pub dc_table: Table,
    pub ac_table: Table,
}

pub struct Scan<'a> {
    /// The plain bytes from the scan before, or from the picture's start, through this scan's SOS.
    pub plain_before: &'a [u8],
    pub parts: Vec<Part>,
    pub interval: usize,
    pub first: usize,
    pub last: usize,
    pub high: usize,
    pub low: usize,
}

#[derive(Default)]
pub struct Picture<'a> {
    pub progressive: bool,
    height: usize,
    width: usize,
    pub components: Vec<Component>,
    pub scans: Vec<Scan<'a>>,
    pub plain_after: &'a [u8],
    /// What is in force while the segments are read. Tables go by class and slot.
    tables: [[Table; 4]; 2],
    quantisers: [Option<Steps>; 4],
    interval: usize,
}

fn pair(body: &mut Cursor) -> Result<(usize, usize)> {
    let byte = usize::from(body.u8()?);
    Ok((byte >> 4, byte & 15))
}

fn two_bytes(body: &mut Cursor) -> Result<usize> {
    Ok(body.big_endian(2)? as usize)
}

fn next_marker(plain: &mut Cursor) -> Result<u8> {
    let is_marker = |two: &[u8]| two[0] == 0xff && !matches!(two[1], 0 | 0xff | 0xd0..=0xd7);
    let place = plain.0.windows(2).position(is_marker);
    plain.bytes(place.ok_or(Error::Damaged("a picture has no end"))? + 1)?;
    plain.u8()
}

impl<'a> Picture<'a> {
    pub fn read(first_tables: &[u8], plain: &mut Cursor<'a>) -> Result<Self> {
        let mut picture = Self::default();
        picture.read_tables(Cursor(first_tables))?;
        // This follows `plain`, and catches up with it at each scan.
        let mut behind = Cursor(plain.0);
        let mut catch_up = |plain: &Cursor| behind.bytes(behind.0.len() - plain.0.len());
        loop {
            let marker = next_marker(plain)?;
            if marker == 0xd9 {
                break;
            }
            let length = two_bytes(plain)?;
            must(length >= 2, "a segment's length")?;
            let mut body = Cursor(plain.bytes(length - 2)?);
            match marker {
                0xe0..=0xef | 0xfe => {}
                0xc4 => picture.read_tables(body)?,
                0xdb => picture.read_quantisers(body)?,
                0xdd => picture.interval = two_bytes(&mut body)?,
                0xc0..=0xc2 => picture.read_frame(body, marker == 0xc2)?,
                0xda => picture.read_scan(body, catch_up(plain)?)?,
                _ => return Err(Error::Damaged("a segment's marker")),
            }
        }
        picture.plain_after = catch_up(plain)?;
        must(
            (1..=64).contains(&picture.scans.len()),
            "a picture's count of scans",
        )?;
        for component in &mut picture.components {
            component.steps = picture.quantisers[component.quantiser].unwrap_or(component.steps);
        }
        Ok(picture)
    }

    fn read_tables(&mut self, mut body: Cursor) -> Result<()> {
        while !body.is_empty() {
            let (class, slot) = pair(&mut body)?;
            must(class <= 1 && slot <= 3, "a table's class or slot")?;
            let mut table = Table::new();
            let mut word = 0;
            for (length, &count) in (1..).zip(body.bytes(16)?) {
                for &symbol in body.bytes(count.into())? {
                    must(word < 1 << length, "a table has too many words")?;
                    table.entry(symbol.into()).or_insert((word, length));
                    word += 1;
                }
                word *= 2;
            }
            self.tables[class][slot] = table;
        }
        Ok(())
    }

    fn read_quantisers(&mut self, mut body: Cursor) -> Result<()> {
        while !body.is_empty() {
            let (wide, slot) = pair(&mut body)?;
            must(slot <= 3, "a quantiser's slot")?;
            let mut steps = [0; 64];
            for place in *ZIGZAG {
                let step = body.big_endian(if wide == 0 { 1 } else { 2 })?;
                steps[place] = step.clamp(1, 255).into();
            }
            self.quantisers[slot] = Some(steps);
        }
        Ok(())
    }

    fn read_frame(&mut self, mut body: Cursor, progressive: bool) -> Result<()> {
        must(self.components.is_empty(), "a picture has two frames")?;
        self.progressive = progressive;
        body.u8()?;
        self.height = two_bytes(&mut body)?;
        self.width = two_bytes(&mut body)?;
        must(self.height > 0 && self.width > 0, "a picture is empty")?;
        let count = body.u8()?;
        must((1..=4).contains(&count), "the count of components")?;
        for _ in 0..count {
            let id = body.u8()?;
            let (across, down) = pair(&mut body)?;
            must(
                (1..=4).contains(&across) && (1..=4).contains(&down),
                "a component's sampling",
            )?;
            let quantiser = body.u8()?.into();
            must(quantiser <= 3, "a component's quantiser")?;
            self.components.push(Component {
                id,
                across: if count == 1 { 1 } else { across },
                down: if count == 1 { 1 } else { down },
                quantiser,
                steps: [1; 64],
                lows: [None; 64],
            });
        }
        Ok(())
    }

    fn read_parts(&self, body: &mut Cursor) -> Result<Vec<Part>> {
        let mut parts: Vec<Part> = Vec::new();
        for _ in 0..body.u8()? {
            let id = body.u8()?;
            let is_free = |c: usize| parts.iter().all(|part| part.component != c);
            let component = (0..self.components.len())
                .find(|&c| self.components[c].id == id && is_free(c))
                .ok_or(Error::Damaged("a part has no component"))?;
            let (dc_slot, ac_slot) = pair(body)?;
            must(dc_slot <= 3 && ac_slot <= 3, "a part's slots")?;
            parts.push(Part {
                component,
                dc_table: self.tables[0][dc_slot].clone(),
                ac_table: self.tables[1][ac_slot].clone(),
            });
        }
        must(!parts.is_empty(), "a scan has no parts")?;
        Ok(parts)
    }

    fn read_scan(&mut self, mut body: Cursor, plain_before: &'a [u8]) -> Result<()> {
        let parts = self.read_parts(&mut body)?;
        let mut scan = Scan {
            plain_before,
            parts,
            interval: self.interval,
            first: 0,
            last: 63,
            high: 0,
            low: 0,
        };
        let mut progression = Cursor(body.bytes(3)?);
        if self.progressive {
            scan.first = progression.u8()?.into();
            scan.last = progression.u8()?.into();
            (scan.high, scan.low) = pair(&mut progression)?;
            let is_dc = scan.first == 0 && scan.last == 0;
            let is_ac = (1..=scan.last).contains(&scan.first) && scan.last <= 63;
            must(
                is_dc || (is_ac && scan.parts.len() == 1),
                "a scan's positions",
            )?;
            must(
                scan.low <= 10 && [0, scan.low + 1].contains(&scan.high),
                "a scan's bits",
            )?;
        }

        let expected_low = (scan.high != 0).then_some(scan.high);
        for part in &scan.parts {
            for low in &mut self.components[part.component].lows[scan.first..=scan.last] {
                must(
                    *low == expected_low,
                    "a scan does not follow those before it",
                )?;
                *low = Some(scan.low);
            }
        }
        self.scans.push(scan);
        Ok(())
    }

    /// 8*H*.
    fn unit_width(&self) -> usize {
        self.components
            .iter()
            .fold(0, |most, component| most.max(8 * component.across))
    }

    /// 8*V*.
    fn unit_height(&self) -> usize {
        self.components
            .iter()
            .fold(0, |most, component| most.max(8 * component.down))
    }

    /// *X*.
    pub fn units_across(&self) -> usize {
        self.width.div_ceil(self.unit_width())
    }

    /// *Y*.
    pub fn units_down(&self) -> usize {
        self.height.div_ceil(self.unit_height())
    }

    pub fn blocks_in_line(&self, c: usize) -> usize {
        self.units_across() * self.components[c].across
    }

    /// *B*.
    pub fn blocks_in_row(&self) -> usize {
        let in_unit = self
            .components
            .iter()
            .map(|component| component.across * component.down);
        self.units_across() * in_unit.sum::<usize>()
    }

    /// The blocks across and the lines in a scan whose only part is for component `c`.
    pub fn extent_alone(&self, c: usize) -> (usize, usize) {
        (
            (self.width * self.components[c].across).div_ceil(self.unit_width()),
            (self.height * self.components[c].down).div_ceil(self.unit_height()),
        )
    }
}
