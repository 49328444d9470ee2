//! Every small shape of archive, with each volume in turn lost, cut, or swapped for another archive's.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use super::{VolumeLayout, VolumeSet};
use crate::Result;
use crate::format::ends::{FOOTER_LEN, Footer, Header};
use crate::format::record::{self, Tag};
use crate::io::MappedVolume;
use crate::storage::numbering::Numbering;
use crate::storage::store::{FilePart, FileStore, ListedFile};

const VOLUME_SIZE: usize = 9000;
/// As a count of volumes, it stands for a writer that was interrupted after two.
const INTERRUPTED: usize = 0;

#[derive(Clone, Default)]
struct MemoryFiles(BTreeMap<String, Arc<[u8]>>);

impl FileStore for MemoryFiles {
    fn name_of(&self, suffix: &str) -> String {
        suffix.into()
    }

    fn list(&self) -> Result<Vec<ListedFile>> {
        let listed = self.0.iter().map(|(suffix, bytes)| ListedFile {
            suffix: suffix.clone(),
            len: bytes.len() as u64,
        });
        Ok(listed.collect())
    }

    fn read(&self, parts: &[FilePart]) -> io::Result<Vec<Vec<u8>>> {
        let read = |part: &FilePart| {
            self.0[&part.suffix][part.bytes.start as usize..part.bytes.end as usize].to_vec()
        };
        Ok(parts.iter().map(read).collect())
    }

    fn is_remote(&self) -> bool {
        false
    }
}

/// A volume's name, and the offset in the archive at which it starts.
type VolumeOffset = (String, u64);
/// What becomes of the volume with this name. `None` stands for its loss.
type Replacement<'a> = (&'a str, Option<Arc<[u8]>>);

/// The volumes of an archive that has only the starts and ends of its snapshots.
#[derive(Default)]
struct Skeleton {
    files: MemoryFiles,
    snapshots: Vec<Vec<VolumeOffset>>,
    /// The last volumes of the snapshots before and after an interrupted one.
    beside_interrupted: Vec<String>,
    len: u64,
}

impl Skeleton {
    /// With snapshots of so many volumes, whose last have about `last_len` bytes.
    fn new(counts: &[usize], last_len: usize) -> Self {
        let mut skeleton = Self::default();
        for (index, &count) in counts.iter().enumerate() {
            if count == INTERRUPTED {
                skeleton.write(&skeleton.snapshot(3 * VOLUME_SIZE)[..2 * VOLUME_SIZE]);
                continue;
            }
            let bytes = skeleton.snapshot((count - 1) * VOLUME_SIZE + last_len + 37 * index);
            let volumes = skeleton.write(&bytes);
            if counts[index.saturating_sub(1)..]
                .iter()
                .take(3)
                .any(|&near| near == INTERRUPTED)
            {
                skeleton
                    .beside_interrupted
                    .push(volumes[count - 1].0.clone());
            }
            skeleton.snapshots.push(volumes);
            skeleton.len += bytes.len() as u64;
        }
        skeleton
    }

    fn snapshot(&self, len: usize) -> Vec<u8> {
        let header = Header {
            encrypted: false,
            is_pruned: false,
            in_volumes: true,
        };
        let mut bytes = if self.len == 0 {
            header.to_bytes()
        } else {
            Vec::new()
        };
        bytes.extend(record::build(Tag::SNAPSHOT, |_| Ok(())).unwrap());
        bytes.resize(len - FOOTER_LEN, 0);
        let footer = Footer {
            index_offset: 0,
            archive_len: self.len + len as u64,
        };
        [bytes, footer.to_bytes()].concat()
    }

    fn write(&mut self, bytes: &[u8]) -> Vec<VolumeOffset> {
        let offsets = (self.len..).step_by(VOLUME_SIZE);
        let volumes = bytes
            .chunks(VOLUME_SIZE)
            .zip(offsets)
            .map(|(bytes, offset)| {
                let name = format!(".{:06}", self.files.0.len() + 1);
                self.files.0.insert(name.clone(), bytes.into());
                (name, offset)
            });
        volumes.collect()
    }

    /// The volume with this `name` lost, emptied and cut.
    fn damages<'a>(&self, name: &'a str) -> [Replacement<'a>; 3] {
        let whole = &self.files.0[name];
        let cut = |len: usize| Some(whole[..len].into());
        // No two are cut to one length, which would pass for a volume size.
        let len = 100 + 3 * name[1..].parse::<usize>().unwrap();
        [(name, None), (name, cut(0)), (name, cut(len))]
    }

    fn found_with(&self, replacements: &[Replacement]) -> Finding {
        let mut files = self.files.clone();
        for (name, bytes) in replacements.iter().cloned() {
            match bytes {
                Some(bytes) => files.0.insert(name.into(), bytes),
                None => files.0.remove(name),
            };
        }
        let listed = files.list().unwrap();
        let set = VolumeSet::new(Arc::new(files), &listed, Numbering::OWN).unwrap();
        let storage = VolumeLayout::of(set).unwrap().storage(0);
        let map = storage.volumes().unwrap();
        let offset = |volume: &MappedVolume| (volume.name.clone(), volume.bytes.start);
        let faulty = map.volumes.iter().filter(|volume| volume.fault.is_some());
        Finding {
            offsets: map.volumes.iter().map(offset).collect(),
            blamed: faulty.map(|volume| volume.name.clone()).collect(),
            left_out: map
                .unfinished
                .as_ref()
                .map(|volumes| volumes.cause.to_string()),
        }
    }

    /// Holds a reader to the right place for every volume, and to blaming just the replaced one.
    fn check(&self, replacement: Replacement, about: &str) {
        let found = self.found_with(std::slice::from_ref(&replacement));
        let (name, bytes) = replacement;
        let about = format!("{name} in {about}: {found:?}");
        let (last, earlier) = self.snapshots.split_last().unwrap();
        if name == last[last.len() - 1].0 {
            assert_eq!(found.offsets, earlier.concat(), "{about}");
            assert!(found.blamed.is_empty(), "{about}");
            let leaves_no_trace = bytes.is_none() && last.len() == 1;
            assert!(
                leaves_no_trace || found.left_out.unwrap().contains(name),
                "{about}"
            );
            return;
        }
        assert_eq!(found.offsets, self.snapshots.concat(), "{about}");
        assert_eq!(found.left_out, None, "{about}");
        // Only the checksums show a foreign volume of the right length.
        let has_right_len = bytes.is_some_and(|bytes| bytes.len() == self.files.0[name].len());
        assert!(
            found.blamed == [name] || (has_right_len && found.blamed.is_empty()),
            "{about}"
        );
    }
}

#[derive(Debug)]
struct Finding {
    offsets: Vec<VolumeOffset>,
    blamed: Vec<String>,
    /// What is said of the volumes after the last finished snapshot.
    left_out: Option<String>,
}

/// Three snapshots of one to four volumes each, with an interrupted one among them or not.
fn shapes() -> Vec<Vec<usize>> {
    let mut shapes = Vec::new();
    for code in 0..64 {
        let [first, second, third] = [code / 16, code / 4, code].map(|digit| 1 + digit % 4);
        shapes.push(vec![first, second, third]);
        shapes.push(vec![first, INTERRUPTED, second, third]);
        shapes.push(vec![first, second, INTERRUPTED, third]);
    }
    shapes
}

#[test]
fn one_lost_or_cut_volume_is_the_only_one_blamed_and_moves_no_other() {
    for shape in shapes() {
        let own = Skeleton::new(&shape, 2000);
        for (name, _) in own.snapshots.concat() {
            let whole = &own.files.0[&name];
            let without_a_byte = (&name[..], Some(whole[..whole.len() - 1].into()));
            for damage in own.damages(&name).into_iter().chain([without_a_byte]) {
                own.check(damage, &format!("{shape:?}"));
            }
        }
    }
}

#[test]
fn one_foreign_volume_is_the_only_one_blamed_and_moves_no_other() {
    let others = [
        Skeleton::new(&[1, 1, 3, 9, 1], 301),
        Skeleton::new(&[2, 2], 4002),
    ];
    let whole_archive = &others[0].files.0[".000001"];
    let foreign = Vec::from_iter(others.iter().flat_map(|other| other.files.0.values()));
    for shape in shapes() {
        let own = Skeleton::new(&shape, 2000);
        let volumes = own.snapshots.concat();
        for ((name, _), &bytes) in volumes
            .iter()
            .flat_map(|own| foreign.iter().map(move |bytes| (own, bytes)))
        {
            let is_last = *name == volumes[volumes.len() - 1].0;
            let is_other_full = |(other, bytes): &(&String, &Arc<[u8]>)| {
                *other != name && bytes.len() == VOLUME_SIZE
            };
            let has_one_full = own.files.0.iter().filter(is_other_full).count() == 1;
            let replacement = (&name[..], Some(bytes.clone()));
            if is_last && bytes == whole_archive {
                // That is just what a writer leaves that has replaced the archive.
                assert_eq!(own.found_with(&[replacement]).offsets, [(name.clone(), 0)]);
            } else if own.beside_interrupted.contains(name) || has_one_full {
                // Another volume may fit the fault as well: an interrupted one, or the only full one.
                let found = own.found_with(&[replacement]);
                assert!(
                    !found.blamed.is_empty()
                        || found.left_out.is_some()
                        || bytes.len() == own.files.0[name].len(),
                    "{name} in {shape:?}"
                );
            } else {
                own.check(replacement, &format!("{shape:?}"));
            }
        }
    }
}

#[test]
fn two_lost_or_cut_volumes_move_no_snapshot_that_is_whole() {
    for shape in shapes() {
        let own = Skeleton::new(&shape, 2000);
        let volumes = own.snapshots.concat();
        let damages = Vec::from_iter(volumes.iter().flat_map(|(name, _)| own.damages(name)));
        for (index, one) in damages.iter().enumerate() {
            for other in damages[index..].iter().filter(|other| other.0 != one.0) {
                let found = own.found_with(&[one.clone(), other.clone()]);
                let is_sound = |volume: &VolumeOffset| ![one.0, other.0].contains(&&volume.0[..]);
                let whole = own
                    .snapshots
                    .iter()
                    .filter(|volumes| volumes.iter().all(is_sound));
                let is_in_place = |volume: &VolumeOffset| {
                    found.offsets.contains(volume) && !found.blamed.contains(&volume.0)
                };
                assert!(
                    whole.flatten().all(is_in_place),
                    "{} and {} in {shape:?}: {found:?}",
                    one.0,
                    other.0
                );
            }
        }
    }
}
