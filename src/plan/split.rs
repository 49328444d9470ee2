//! Making a split node: gathering the stretches of each phase, and recording where they came from.

use std::borrow::Cow;

use super::data::Data;
use crate::Result;
use crate::error::Hint;
use crate::filter::{Partition, Stretch};
use crate::format::block::{Body, FilterName, Node, Routing};
use crate::format::limits;
use crate::format::routing::SideStreams;

/// The split node for `partition`. `code_phase` makes each child from its number and its
/// bytes, and `code_side` codes the two side streams if there are any.
pub fn split_node(
    label: FilterName<'static>,
    data: &Data<'_>,
    partition: Partition,
    code_side: impl Fn(&Data<'_>) -> Result<Node<'static>>,
    mut code_phase: impl FnMut(usize, &Data<'_>) -> Result<Node<'static>>,
) -> Result<Node<'static>> {
    let Partition { stretches, phases } = partition;
    limits::BLOCK_NODES
        .check_len(phases.len())
        .map_err(|error| {
            error
                .advise("use larger phases or ")
                .hint(Hint::SmallerBlocks)
        })?;

    let gathered = gather(data.bytes, &stretches, phases.len());
    let joins = joins_by_phase(data.joins, &stretches, phases.len());
    let routing = routing(stretches, phases.len(), code_side)?;

    // Each phase's bytes are freed as soon as it is coded.
    let mut children = Vec::with_capacity(phases.len());
    for (number, (bytes, hints)) in gathered.into_iter().zip(phases).enumerate() {
        let phase = Data {
            bytes: &bytes,
            joins: joins.get(number).map_or(&[], Vec::as_slice),
            kind: hints.kind,
            histogram: hints.histogram.as_deref(),
        };
        children.push(code_phase(number, &phase)?);
    }

    Ok(Node {
        filter: label,
        len: data.bytes.len(),
        body: Body::Split { children, routing },
    })
}

/// The coded routes of `stretches`, unless each is a phase of its own and they lie in order.
fn routing(
    stretches: Vec<Stretch>,
    phase_count: usize,
    code_side: impl Fn(&Data<'_>) -> Result<Node<'static>>,
) -> Result<Option<Box<Routing<'static>>>> {
    if stretches
        .iter()
        .map(|stretch| stretch.phase)
        .eq(0..phase_count)
    {
        return Ok(None);
    }
    let sides = SideStreams::new(&stretches, phase_count);

    Ok(Some(Box::new(Routing {
        lengths: code_side(&Data::new(&sides.lengths))?,
        routes: code_side(&Data::new(&sides.routes))?,
        unit: sides.unit,
        starts: sides.starts,
    })))
}

/// The bytes of each phase. One that is a single stretch is not copied.
fn gather<'a>(
    mut bytes: &'a [u8],
    stretches: &[Stretch],
    phase_count: usize,
) -> Vec<Cow<'a, [u8]>> {
    let mut lens = vec![0; phase_count];
    for stretch in stretches {
        lens[stretch.phase] += stretch.len;
    }

    let mut gathered = vec![Cow::Borrowed(&[][..]); phase_count];
    for stretch in stretches {
        let piece = bytes.split_off(..stretch.len).unwrap_or_default();
        let phase_len = lens[stretch.phase];
        match &mut gathered[stretch.phase] {
            Cow::Owned(buffer) => buffer.extend_from_slice(piece),
            empty if piece.len() == phase_len => *empty = piece.into(),
            empty => {
                empty.to_mut().reserve_exact(phase_len);
                empty.to_mut().extend_from_slice(piece);
            }
        }
    }
    gathered
}

/// For each phase, the offsets in its gathered bytes at which those of another member start.
/// Without any `joins`, the list is empty.
fn joins_by_phase(joins: &[usize], stretches: &[Stretch], phase_count: usize) -> Vec<Vec<usize>> {
    if joins.is_empty() {
        return Vec::new();
    }

    let mut by_phase = vec![Vec::new(); phase_count];
    let mut lens = vec![0; phase_count];
    let mut last_members = vec![0; phase_count];
    // Members are numbered by the joins that lie before them.
    let mut member = 0;
    let mut start = 0;
    for &Stretch { len, phase } in stretches {
        member += usize::from(joins.get(member) == Some(&start));
        if lens[phase] > 0 && last_members[phase] != member {
            by_phase[phase].push(lens[phase]);
        }
        while let Some(join) = joins.get(member).filter(|&&join| join < start + len) {
            by_phase[phase].push(lens[phase] + join - start);
            member += 1;
        }

        last_members[phase] = member;
        lens[phase] += len;
        start += len;
    }
    by_phase
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_phase_has_a_join_only_where_its_bytes_pass_to_another_member() {
        // Members: aaaaaa bbbb cccccc. Phases: 001100 0011 000011.
        let stretches = [(2, 0), (2, 1), (4, 0), (2, 1), (4, 0), (2, 1)]
            .map(|(len, phase)| Stretch { len, phase });
        assert_eq!(joins_by_phase(&[6, 10], &stretches, 2), [[4, 6], [2, 4]]);
    }
}
