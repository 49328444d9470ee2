//! Where a random history keeps its archive.

use std::path::PathBuf;

use hpa::{ReadOptions, WriteOptions};

#[cfg(feature = "s3")]
use crate::support::{
    data::Dice,
    proxy::{Fate, Proxy},
    servers::{MINIO, NGINX, bucket_settings, fresh_name},
};

pub struct Home {
    /// The folder as it is named for writing, and for reading.
    written: PathBuf,
    read: PathBuf,
    pub volume_size: Option<u64>,
    /// Each repack gives the archive a new name.
    pub generation: usize,
    settings: Vec<(&'static str, String)>,
}

impl Home {
    pub fn in_folder(folder: PathBuf, volume_size: Option<u64>) -> Self {
        Self {
            written: folder.clone(),
            read: folder,
            volume_size,
            generation: 0,
            settings: Vec::new(),
        }
    }

    #[cfg(feature = "s3")]
    pub fn on_the_web(volume_size: Option<u64>) -> Self {
        let (folder, name) = NGINX.new_folder();
        Self {
            read: format!("http://127.0.0.1:{}/{name}", NGINX.port).into(),
            ..Self::in_folder(folder, volume_size)
        }
    }

    /// One request in twenty is dropped, cut, repeated or refused, or loses its answer.
    #[cfg(feature = "s3")]
    pub fn in_a_bucket(volume_size: u64) -> Self {
        let dice = std::sync::Mutex::new(Dice(volume_size));
        let fates = [
            Fate::Drop,
            Fate::LoseAnswer,
            Fate::Repeat,
            Fate::Cut,
            Fate::Refuse(503),
        ];
        let choose = move |_: &_| {
            *fates
                .get(dice.lock().unwrap().below(100))
                .unwrap_or(&Fate::Pass)
        };
        let folder = format!("s3://backups/{}", fresh_name());
        Self {
            settings: bucket_settings(Proxy::before(MINIO.port, choose).port).into(),
            ..Self::in_folder(folder.into(), Some(volume_size))
        }
    }

    fn name(&self) -> String {
        format!("a{}.hpa", self.generation)
    }

    pub fn to_write(&self) -> PathBuf {
        self.written.join(self.name())
    }

    pub fn to_read(&self) -> PathBuf {
        self.read.join(self.name())
    }

    pub fn read_options(&self) -> ReadOptions {
        let settings = self.settings.iter().cloned();
        settings.fold(ReadOptions::new(), |options, (name, value)| {
            options.remote_setting(name, value)
        })
    }

    pub fn write_options(&self) -> WriteOptions {
        let settings = self.settings.iter().cloned();
        settings.fold(WriteOptions::new(), |options, (name, value)| {
            options.remote_setting(name, value)
        })
    }

    pub fn delete_last_volume(&self) {
        let is_own = |name: &String| name.contains(&self.name());
        #[cfg(feature = "s3")]
        if let Some(folder) = self.written.to_str().unwrap().strip_prefix("s3://backups/") {
            let last = MINIO.keys_in(folder).into_iter().rfind(is_own).unwrap();
            MINIO
                .request("DELETE", &format!("backups/{last}"), "")
                .unwrap();
            return;
        }
        let names = self
            .written
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        std::fs::remove_file(self.written.join(names.filter(is_own).max().unwrap())).unwrap();
    }
}
