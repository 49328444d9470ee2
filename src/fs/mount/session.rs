//! Attaching a file system to a directory, and ending that.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

use fuser::{Config, MountOption, Session, SessionUnmounter};

use super::files::MountedFiles;
use super::requests::Requests;
use crate::context::Recorder;
use crate::error::At;
use crate::os::{self, MountedDevice};
use crate::text::Escaped;
use crate::{Error, Outcome, Result};

/// With several threads, a listing need not wait for another program's block to be decoded.
/// `fuser` has only one on the BSDs.
const REQUEST_THREADS: usize = if cfg!(target_os = "linux") { 4 } else { 1 };

const NEEDS_FUSE: &str = "mounting needs FUSE: install it (Debian, Ubuntu and Fedora: fuse3), \
    and in a container allow /dev/fuse";

/// What ends [`Mount::wait`].
enum Event {
    SessionEnded(io::Result<()>),
    UnmountWanted,
}

/// An archive that has been opened, and is ready to be mounted.
pub struct Mountable {
    files: MountedFiles,
    archive_name: String,
    recorder: Arc<Recorder>,
    unmounter: Unmounter,
    events: Receiver<Event>,
}

/// An archive that is mounted, from [`mount`](crate::mount). Dropping it unmounts the archive.
#[must_use = "dropping it unmounts the archive"]
pub struct Mount {
    directory: PathBuf,
    /// The directory's absolute path, and what that led to when the mount was new.
    mount_point: PathBuf,
    device: Option<MountedDevice>,
    session: SessionUnmounter,
    has_ended: Arc<AtomicBool>,
    recorder: Arc<Recorder>,
    unmounter: Unmounter,
    events: Receiver<Event>,
}

/// Ends a [`Mount::wait`] from another thread.
#[derive(Clone, Debug)]
pub struct Unmounter(Sender<Event>);

impl Unmounter {
    /// Has [`Mount::wait`] unmount the archive and return, now or as soon as it is called.
    pub fn unmount(&self) {
        // If the mount is gone, there is nothing left to do.
        let _ = self.0.send(Event::UnmountWanted);
    }
}

impl Mountable {
    pub(super) fn new(files: MountedFiles, archive_name: String, recorder: Arc<Recorder>) -> Self {
        let (sender, events) = channel();
        Self {
            files,
            archive_name,
            recorder,
            unmounter: Unmounter(sender),
            events,
        }
    }

    pub fn unmounter(&self) -> Unmounter {
        self.unmounter.clone()
    }

    /// How many snapshots get a folder, if all are to be shown.
    pub fn folder_count(&self) -> Option<usize> {
        Some(self.files.folders()?.count())
    }

    /// Mounts it on `directory`, and answers requests on threads of its own.
    pub fn mount(self, directory: &Path) -> Result<Mount> {
        let mut config = Config::default();
        config.n_threads = Some(REQUEST_THREADS);
        config.mount_options = vec![
            MountOption::RO,
            MountOption::NoSuid,
            MountOption::NoDev,
            MountOption::DefaultPermissions,
            // Not every system's mount helper can take these two in a name.
            MountOption::FSName(self.archive_name.replace([',', '\\'], "_")),
            MountOption::Subtype("hpa".into()),
        ];

        let place = Escaped::path(directory);
        let mount_point = os::real_path(directory).at(place)?;
        let mut session = Session::new(Requests::new(self.files), &mount_point, &config)
            .map_err(mount_error)
            .at(place)?;
        let device = MountedDevice::at(&mount_point);
        let session_unmounter = session.unmount_callable();

        let Unmounter(sender) = self.unmounter.clone();
        let has_ended = Arc::new(AtomicBool::new(false));
        let ending = has_ended.clone();
        let serve = move || {
            let result = session.run();
            ending.store(true, Ordering::Release);
            drop(sender.send(Event::SessionEnded(result)));
        };
        std::thread::Builder::new().spawn(serve).at(place)?;

        Ok(Mount {
            directory: directory.to_owned(),
            mount_point,
            device,
            session: session_unmounter,
            has_ended,
            recorder: self.recorder,
            unmounter: self.unmounter,
            events: self.events,
        })
    }
}

/// The error may hold all that the mount helper printed.
fn mount_error(error: io::Error) -> Error {
    let error = Error::from(error);
    let text = error.to_string();
    let cause = format!("could not mount: {}", Escaped(text.trim().as_bytes()));
    Error::new(error.kind(), cause)
        .caused_by(error)
        .advise(NEEDS_FUSE)
}

impl Mount {
    /// A handle with which another thread can end [`wait`](Self::wait).
    pub fn unmounter(&self) -> Unmounter {
        self.unmounter.clone()
    }

    /// Waits until the archive is unmounted, by `fusermount3 -u` or by an [`Unmounter`].
    ///
    /// # Errors
    ///
    /// As [`unmount`](Self::unmount), or if the connection to the kernel fails.
    pub fn wait(self) -> Result<Outcome> {
        if let Ok(Event::SessionEnded(Err(error))) = self.events.recv() {
            return Err(error).at(Escaped::path(&self.directory));
        }
        self.unmount()
    }

    /// Unmounts the archive. On Linux that works while it is in use: a program that has a file open
    /// can go on reading it for as long as this process lives.
    ///
    /// # Errors
    ///
    /// If the system refuses, if something else has been mounted over it, or if a member could not
    /// be shown or was found damaged.
    pub fn unmount(mut self) -> Result<Outcome> {
        self.detach()
            .within("could not unmount")
            .at(Escaped::path(&self.directory))?;
        self.recorder.finish(0)
    }

    /// The system unmounts by path, and by now that may lead to another file system.
    fn detach(&mut self) -> io::Result<()> {
        let at_path = MountedDevice::at(&self.mount_point);
        let Some(own) = self.device.filter(|&own| at_path != Some(own)) else {
            return self.session.unmount();
        };
        // After the end, another file system may have the number.
        if own.is_attached() && !self.has_ended.load(Ordering::Acquire) {
            let cause = "it has been moved, or something else is mounted over it";
            return Err(io::Error::new(io::ErrorKind::ResourceBusy, cause));
        }
        Ok(())
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        // Only `unmount` can report a failure.
        let _ = self.detach();
    }
}

impl std::fmt::Debug for Mount {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Mount")
            .field("directory", &self.directory)
            .finish_non_exhaustive()
    }
}
