//! From the name of an archive to the files that bear it.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use super::copied::CopiedFiles;
use super::folder::{FolderFiles, FolderVolumes};
use super::joined::JoinedFiles;
use super::numbering::Numbering;
use super::prefetch::prefetched;
use super::store::{FileStore, ListedFile, read_only, split_suffix};
use super::volumes::{VolumeLayout, VolumeSet};
use crate::context::Context;
use crate::format::volumes::LEAST_VOLUME_SIZE;
use crate::io::SharedStorage;
use crate::os::{self, Identity};
use crate::text::{Escaped, Size, scheme_of};
use crate::{Error, ErrorKind, Result};

/// S3 takes no file of this size in one request.
const LARGER_THAN_A_PUT: u64 = (5 << 30) + 1;

/// Whether `path` is a URL. A file that is there under such a name is still a file.
pub fn is_url(path: &Path) -> bool {
    scheme_of(path.as_os_str().as_encoded_bytes()).is_some() && !os::exists(path)
}

/// Where an archive lies or is to lie, and what was there when it was looked at.
pub struct Site {
    store: Arc<dyn FileStore>,
    kind: SiteKind,
    files: Vec<ListedFile>,
    /// The length of the single file with the archive's name, if there is one and no volume was named.
    pub file_len: Option<u64>,
    /// The numbered files with the archive's name.
    pub numbered: VolumeSet,
    /// They are volumes, and no copies that someone has numbered.
    pub has_volumes: bool,
    /// The name that was given is that of a volume.
    pub is_named_by_volume: bool,
}

enum SiteKind {
    Folder(FolderFiles),
    #[cfg(feature = "http")]
    Web,
    /// With the bucket and the key.
    #[cfg(feature = "s3")]
    Bucket(String),
}

impl Site {
    /// `None` for a path on this machine that cannot have volumes, such as `-` or a device.
    pub fn of(path: &Path, context: &Context) -> Result<Option<Self>> {
        if is_url(path) {
            return Self::of_url(path, context).map(Some);
        }
        let is_special = os::metadata(path).is_ok_and(|found| !found.is_file());
        if path == Path::new("-") || is_special || os::descriptor_named_by(path).is_some() {
            return Ok(None);
        }
        let site = Self::find(path.as_os_str().as_encoded_bytes(), |name, named| {
            let folder = FolderFiles::of(Path::new(os::name_from_bytes(name)));
            let folder = folder.ok_or_else(|| Error::invalid("is not the name of a file"))?;
            let folder = folder.named_by_volume(named.is_some());
            Ok((Arc::new(folder.clone()), SiteKind::Folder(folder)))
        });
        // A single file needs no listing. If it cannot be used either, that gives the better message.
        match site {
            Err(_)
                if os::exists(path)
                    || FolderFiles::of(path).is_none_or(|folder| folder.is_closed()) =>
            {
                Ok(None)
            }
            site => site.map(Some),
        }
    }

    /// The same, and it fails where a folder cannot be listed.
    pub fn for_volumes(path: &Path, context: &Context) -> Result<Self> {
        if let Some(site) = Self::of(path, context)? {
            return Ok(site);
        }
        FolderFiles::of(path)
            .map(|folder| folder.list())
            .transpose()?;
        Err(Error::invalid(
            "is not the name of a file, so it cannot have volumes",
        ))
    }

    fn of_url(path: &Path, context: &Context) -> Result<Self> {
        let url = path.as_os_str().as_encoded_bytes();
        let scheme = scheme_of(url).unwrap_or_default().to_ascii_lowercase();
        match &scheme[..] {
            #[cfg(feature = "http")]
            b"http" | b"https" => {
                let web = super::remote::WebServer::new(url, context)?;
                Self::find(web.path().as_bytes(), |path, named| {
                    Ok((Arc::new(web.files(path, named)), SiteKind::Web))
                })
            }
            #[cfg(feature = "s3")]
            b"s3" => {
                let (bucket, key) = super::remote::Bucket::new(url, context)?;
                Self::find(key.as_bytes(), |key, _| {
                    let files = bucket.files(key)?;
                    let kind = SiteKind::Bucket(files.url());
                    Ok((Arc::new(files), kind))
                })
            }
            _ => {
                let _ = context;
                Err(unknown_scheme(&scheme))
            }
        }
    }

    /// `store_for` gives the store for an archive's name, and is told of any suffix that came with it.
    fn find(
        name: &[u8],
        store_for: impl Fn(&[u8], Option<&str>) -> Result<(Arc<dyn FileStore>, SiteKind)>,
    ) -> Result<Self> {
        let look = |name, named: Option<&str>| -> Result<Self> {
            let (mut store, kind) = store_for(name, named)?;
            let mut files = store.list()?;
            if !store.has_ranges() && files.iter().any(|file| !file.suffix.is_empty()) {
                store = Arc::new(CopiedFiles::new(store, &files)?);
                files = store.list()?;
            }
            let is_single = |file: &&ListedFile| file.suffix.is_empty() && named.is_none();
            let numbered = VolumeSet::new(store.clone(), &files, Numbering::of(&files, named))?;
            Ok(Self {
                store,
                kind,
                file_len: files.iter().find(is_single).map(|file| file.len),
                has_volumes: named.map_or_else(
                    || numbered.are_volumes(),
                    |named| numbered.is_meant_by(named, &files),
                )?,
                numbered,
                files,
                is_named_by_volume: named.is_some(),
            })
        };
        if let Some((stem, suffix)) = split_suffix(name) {
            let site = look(stem, Some(suffix))?;
            if site.has_volumes {
                return Ok(site);
            }
        }
        look(name, None)
    }

    /// The layout of its volumes, if it is those and not a single file that the name stands for.
    pub fn layout(&self) -> Result<Option<VolumeLayout>> {
        if !self.has_volumes || (self.file_len.is_some() && !self.numbered.has_own_numbering()) {
            return Ok(None);
        }
        let layout = VolumeLayout::of(self.numbered.clone())?;
        match self.file_len {
            None => Ok(Some(layout)),
            // They were to replace the file, and have not.
            Some(_) if !layout.has_snapshot() => Ok(None),
            Some(_) => {
                let first = self.store.name_of(&self.numbered.suffixes()[0]);
                let cause = format!("is both a file and volumes from {first} on, which may differ");
                Err(Error::invalid(cause).advise("move or delete one of the two"))
            }
        }
    }

    /// The set that new volumes of a new archive join.
    pub fn own_volumes(&self) -> VolumeSet {
        if self.numbered.has_own_numbering() {
            return self.numbered.clone();
        }
        VolumeSet::empty(self.store.clone(), Numbering::OWN)
    }

    pub const fn is_local(&self) -> bool {
        matches!(self.kind, SiteKind::Folder(_))
    }

    pub fn check_writable(&self) -> Result<()> {
        match &self.kind {
            SiteKind::Folder(folder) => Ok(os::check_writable(super::directory_of(
                &folder.path_of(""),
            ))?),
            #[cfg(feature = "http")]
            SiteKind::Web => Err(read_only()),
            #[cfg(feature = "s3")]
            SiteKind::Bucket(_) => Ok(()),
        }
    }

    pub fn check_volume_size(&self, size: u64) -> Result<()> {
        let problem = match size {
            ..LEAST_VOLUME_SIZE => format!("is below {LEAST_VOLUME_SIZE} bytes"),
            LARGER_THAN_A_PUT.. if !self.is_local() => {
                "is past the 5 GiB that a bucket takes".into()
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(format!(
            "a volume size of {} {problem}",
            Size(size)
        )))
    }

    /// The path of the file with this suffix, if it is on this machine.
    pub fn path_of(&self, suffix: &str) -> Option<std::path::PathBuf> {
        self.folder().map(|folder| folder.path_of(suffix))
    }

    const fn folder(&self) -> Option<&FolderFiles> {
        #[allow(unreachable_patterns)]
        match &self.kind {
            SiteKind::Folder(folder) => Some(folder),
            _ => None,
        }
    }

    /// The volumes of `set` and those that will join it, if they are on this machine.
    pub fn folder_volumes(&self, set: &VolumeSet) -> Option<FolderVolumes> {
        let mut other = HashSet::from_iter(self.files.iter().map(|file| file.suffix.clone()));
        for suffix in set.suffixes() {
            other.remove(&suffix);
        }
        self.folder()?.volumes(set.numbering, other)
    }

    /// The volumes on this machine, which no output may replace.
    pub fn identities(&self) -> Vec<Identity> {
        let paths = self
            .numbered
            .suffixes()
            .into_iter()
            .filter_map(|suffix| self.path_of(&suffix));
        paths
            .filter_map(|path| Some(Identity::of(&os::metadata(&path).ok()?)))
            .collect()
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            #[cfg(feature = "s3")]
            (SiteKind::Bucket(url), SiteKind::Bucket(other)) => url == other,
            _ => self
                .folder()
                .zip(other.folder())
                .is_some_and(|(own, other)| own.is_same_as(other)),
        }
    }

    pub fn has_ranges(&self) -> bool {
        self.store.has_ranges()
    }

    /// The single file of a remote site that has ranges. It keeps about `memory` bytes.
    pub fn remote_file(&self, memory: u64) -> SharedStorage {
        prefetched(
            JoinedFiles::of_file(self.store.clone(), self.file_len.unwrap_or(0)),
            memory,
        )
    }

    pub fn check_has_file(&self) -> Result<()> {
        self.file_len.map(drop).ok_or_else(|| self.store.absence())
    }

    /// The single file of a remote site that has none.
    pub fn download(&self) -> Result<Box<dyn Read + Send>> {
        self.store.download("")
    }

    pub fn remove_file(&self) -> Result<()> {
        self.store.remove(&[String::new()])
    }
}

fn unknown_scheme(scheme: &[u8]) -> Error {
    let cause = match scheme {
        b"http" | b"https" => "needs the cargo feature 'http', which this build lacks".into(),
        b"s3" => "needs the cargo feature 's3', which this build lacks".into(),
        _ => format!(
            "names another machine by the scheme {}://, and hpa knows only http://, https:// and s3://",
            Escaped(scheme)
        ),
    };
    let error = Error::new(ErrorKind::Io(io::ErrorKind::Unsupported), cause);
    error.advise("for a file of that name here, put './' in front")
}
