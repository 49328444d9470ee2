//! The order in which a scan visits blocks, and where its restart markers fall (T.81, A.2).

use crate::filters::transform::jpeg::picture::{Picture, Scan};
use crate::filters::transform::jpeg::segments::RST0;

/// One block of an MCU.
#[derive(Clone, Copy)]
pub struct McuBlock {
    /// Its place in the scan's parts.
    pub part: usize,
    /// Its index in its component's row, in the first MCU, and how far that moves with each MCU.
    pub offset: usize,
    pub stride: usize,
}

/// How a scan's own MCUs lie in a row of the frame's. In a scan of one component each is one block,
/// and blocks that lie wholly outside the picture are left out.
pub struct Order {
    pub blocks: Vec<McuBlock>,
    columns: usize,
    lines: usize,
    lines_per_row: usize,
    line_stride: usize,
}

impl Order {
    pub fn new(picture: &Picture, scan: &Scan) -> Self {
        let columns = picture.mcu_columns();
        if let [part] = &scan.parts[..] {
            let component = &picture.components[part.component];
            let (most_across, most_down) = picture.mcu_blocks();
            return Self {
                blocks: vec![McuBlock {
                    part: 0,
                    offset: 0,
                    stride: 1,
                }],
                columns: (picture.width * component.across).div_ceil(8 * most_across),
                lines: (picture.height * component.down).div_ceil(8 * most_down),
                lines_per_row: component.down,
                line_stride: columns * component.across,
            };
        }

        let mut blocks = Vec::new();
        for (part, scan_part) in scan.parts.iter().enumerate() {
            let component = &picture.components[scan_part.component];
            for y in 0..component.down {
                blocks.extend((0..component.across).map(|x| McuBlock {
                    part,
                    offset: y * columns * component.across + x,
                    stride: component.across,
                }));
            }
        }
        Self {
            blocks,
            columns,
            lines: picture.mcu_rows(),
            lines_per_row: 1,
            line_stride: 0,
        }
    }

    /// For each of the scan's MCUs in the frame's row `row`, the number by which strides are multiplied.
    #[inline(always)]
    pub fn mcus(&self, row: usize) -> impl Iterator<Item = usize> + use<> {
        let lines_left = self.lines.saturating_sub(row * self.lines_per_row);
        let columns = self.columns;
        let line_stride = self.line_stride;
        (0..lines_left.min(self.lines_per_row))
            .flat_map(move |line| line * line_stride..line * line_stride + columns)
    }
}

/// Counts a scan's MCUs off into restart intervals.
pub struct Restarts {
    interval: usize,
    since_marker: usize,
    markers: u8,
}

impl Restarts {
    pub const fn new(scan: &Scan) -> Self {
        Self {
            interval: scan.restart_interval,
            since_marker: 0,
            markers: 0,
        }
    }

    /// Counts one MCU, and gives the marker that comes before it, if one does.
    #[inline(always)]
    pub fn before_mcu(&mut self) -> Option<u8> {
        self.since_marker += 1;
        if self.interval == 0 || self.since_marker <= self.interval {
            return None;
        }
        let marker = RST0 + self.markers;
        self.since_marker = 1;
        self.markers = (self.markers + 1) % 8;
        Some(marker)
    }
}
