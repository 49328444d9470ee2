//! The files of an archive in an S3 bucket.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryFutureExt, TryStreamExt, stream};
use object_store::aws::AmazonS3;
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::path::Path as ObjectPath;
use object_store::{GetOptions, ObjectMeta, ObjectStore, PutMode, PutPayload, RetryConfig};

use super::bucket_settings;
use super::bucket_transport::{LONGEST_ANSWER, Transport, failure_of};
use super::failure::Failure;
use super::network::{Network, setting};
use crate::context::{Context, lock};
use crate::io::{MemoryStorage, Storage};
use crate::storage::store::{Draft, FilePart, FileStore, ListedFile, is_volume_suffix};
use crate::text::Escaped;
use crate::{Error, Result};

/// A volume is handed to the connection in pieces of this size, each of which counts as progress.
const UPLOAD_PIECE: usize = 64 << 10;
/// S3 deletes at most this many files in a request.
const DELETIONS_IN_REQUEST: usize = 1000;

pub struct Bucket {
    name: String,
    store: AmazonS3,
    network: Arc<Network>,
}

impl Bucket {
    /// The bucket of `s3://bucket/key`, and the key. As in Amazon's own tools, that is not encoded.
    pub fn new(url: &[u8], context: &Context) -> Result<(Arc<Self>, String)> {
        let is_in_name = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
        let parts = str::from_utf8(url)
            .ok()
            .and_then(|url| url.split_once("://")?.1.split_once('/'));
        let parts = parts.filter(|(name, key)| {
            !name.is_empty()
                && name.chars().all(is_in_name)
                && !key.is_empty()
                && !key.ends_with('/')
        });
        let (name, key) =
            parts.ok_or_else(|| Error::invalid("is not of the form s3://BUCKET/NAME"))?;

        let (builder, is_anonymous) = bucket_settings::builder(context)?;
        let certificates = setting(context, "AWS_CA_BUNDLE");
        let network = Arc::new(Network::new(
            Escaped::location(url).to_string(),
            certificates,
            context,
        )?);
        let transport = Transport {
            network: network.clone(),
            is_anonymous,
        };
        // The network retries, since only it also sees an answer that breaks off.
        let no_retries = RetryConfig {
            max_retries: 0,
            ..RetryConfig::default()
        };
        let builder = builder.with_bucket_name(name).with_retry(no_retries);
        let store = builder.with_http_connector(transport).build();
        let store =
            store.map_err(|error| Error::invalid(format!("an AWS_ setting is wrong: {error}")))?;
        let name = name.into();
        Ok((
            Arc::new(Self {
                name,
                store,
                network,
            }),
            key.into(),
        ))
    }

    /// The archive with this key.
    pub fn files(self: &Arc<Self>, key: &[u8]) -> Result<BucketFiles> {
        let key = String::from_utf8_lossy(key).into_owned();
        if !ObjectPath::parse(&key).is_ok_and(|path| path.as_ref() == key) {
            return Err(Error::invalid(
                "has a control character, or a part that is empty, '.' or '..'",
            ));
        }
        Ok(BucketFiles {
            bucket: self.clone(),
            key,
            versions: Arc::default(),
        })
    }
}

#[derive(Clone)]
pub struct BucketFiles {
    bucket: Arc<Bucket>,
    key: String,
    /// The entity tag that each file was first listed with, by its suffix.
    versions: Arc<Mutex<HashMap<String, String>>>,
}

impl BucketFiles {
    pub fn url(&self) -> String {
        format!("s3://{}/{}", self.bucket.name, self.key)
    }

    fn network(&self) -> &Network {
        &self.bucket.network
    }

    fn path_of(&self, suffix: &str) -> ObjectPath {
        ObjectPath::parse(format!("{}{suffix}", self.key)).unwrap_or_default()
    }

    /// At most [`LONGEST_ANSWER`] bytes, and what the server says of their file.
    async fn get(&self, suffix: &str, range: Range<u64>) -> Result<(Bytes, ObjectMeta), Failure> {
        let attempt = || async {
            let options = GetOptions::new().with_range(Some(range.clone()));
            let answer = self
                .bucket
                .store
                .get_opts(&self.path_of(suffix), options)
                .await?;
            let file = answer.meta.clone();
            Ok((answer.bytes().await?, file))
        };
        self.network()
            .retrying(|| attempt().map_err(failure_of))
            .await
    }

    async fn fetch(&self, part: &FilePart) -> Result<Vec<u8>, Failure> {
        let mut bytes = Vec::new();
        for range in answers_for(part.bytes.clone()) {
            let (more, file) = match self.get(&part.suffix, range.clone()).await {
                Err(failure) if failure.has_status(&[404, 416]) => {
                    return Err(Failure::changed());
                }
                answer => answer?,
            };
            let listed = lock(&self.versions).get(&part.suffix).cloned();
            let is_other = listed
                .zip(file.e_tag)
                .is_some_and(|(listed, now)| listed != now.trim_matches('"'));
            if is_other || more.len() as u64 != range.end - range.start {
                return Err(Failure::changed());
            }
            bytes.extend_from_slice(&more);
        }
        Ok(bytes)
    }

    /// Puts a file unless its name is taken. It returns whether the name now has these bytes.
    async fn put(&self, suffix: &str, bytes: Bytes) -> Result<bool, Failure> {
        let pieces = bytes
            .chunks(UPLOAD_PIECE)
            .map(|piece| bytes.slice_ref(piece));
        let (payload, path) = (PutPayload::from_iter(pieces), self.path_of(suffix));
        let attempt = || {
            let put = self
                .bucket
                .store
                .put_opts(&path, payload.clone(), PutMode::Create.into());
            put.map_err(|error| {
                let failure = failure_of(error);
                let is_passing = failure.is_passing || failure.has_status(&[409]);
                Failure {
                    is_passing,
                    ..failure
                }
            })
        };
        match self.network().retrying(attempt).await {
            // An earlier try may have arrived, and only its answer been lost.
            Err(failure) if failure.has_status(&[304, 412]) => self.has(suffix, &bytes).await,
            put => put.map(|_| true),
        }
    }

    async fn has(&self, suffix: &str, bytes: &[u8]) -> Result<bool, Failure> {
        for range in answers_for(0..bytes.len() as u64) {
            let own = &bytes[range.start as usize..range.end as usize];
            match self.get(suffix, range).await {
                Ok((found, file)) if found == own && file.size == bytes.len() as u64 => {}
                Err(failure) if !failure.has_status(&[404, 416]) => return Err(failure),
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}

/// `range` in pieces that each fit in an answer.
fn answers_for(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let starts = range.clone().step_by(LONGEST_ANSWER as usize);
    starts.map(move |start| start..range.end.min(start + LONGEST_ANSWER))
}

impl FileStore for BucketFiles {
    fn name_of(&self, suffix: &str) -> String {
        let name = self.key.rsplit('/').next().unwrap_or_default();
        format!("{}{suffix}", Escaped::text(name))
    }

    fn list(&self) -> Result<Vec<ListedFile>> {
        let mut files = Vec::new();
        let mut options = PaginatedListOptions {
            delimiter: Some("/".into()),
            ..PaginatedListOptions::default()
        };
        loop {
            let attempt = || {
                self.bucket
                    .store
                    .list_paginated(Some(&self.key), options.clone())
                    .map_err(failure_of)
            };
            let page = self.network().run(self.network().retrying(attempt))?;
            for file in page.result.objects {
                let suffix = file.location.as_ref().strip_prefix(&self.key);
                let Some(suffix) =
                    suffix.filter(|rest| rest.is_empty() || is_volume_suffix(rest.as_bytes()))
                else {
                    continue;
                };
                if let Some(tag) = &file.e_tag {
                    lock(&self.versions)
                        .entry(suffix.into())
                        .or_insert(tag.trim_matches('"').into());
                }
                files.push(ListedFile {
                    suffix: suffix.into(),
                    len: file.size,
                });
            }
            if page.page_token.is_none() || page.page_token == options.page_token {
                return Ok(files);
            }
            options.page_token = page.page_token;
        }
    }

    fn read(&self, parts: &[FilePart]) -> io::Result<Vec<Vec<u8>>> {
        let fetches = Vec::from_iter(parts.iter().map(|part| self.fetch(part)));
        Ok(self.network().run(try_join_all(fetches))?)
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn draft(&self, _: Option<&str>) -> Result<Box<dyn Draft>> {
        Ok(Box::new(BucketDraft {
            files: self.clone(),
            contents: MemoryStorage::new(),
        }))
    }

    fn remove(&self, suffixes: &[String]) -> Result<()> {
        for suffixes in suffixes.chunks(DELETIONS_IN_REQUEST) {
            let attempt = || {
                let paths = Vec::from_iter(suffixes.iter().map(|suffix| Ok(self.path_of(suffix))));
                let deleted = self.bucket.store.delete_stream(stream::iter(paths).boxed());
                deleted.try_collect::<Vec<_>>().map_err(failure_of)
            };
            self.network().run(self.network().retrying(attempt))?;
        }
        Ok(())
    }
}

/// It is held in memory and put whole, since an upload in parts would overwrite another writer's.
struct BucketDraft {
    files: BucketFiles,
    contents: MemoryStorage,
}

impl Draft for BucketDraft {
    fn contents(&self) -> &dyn Storage {
        &self.contents
    }

    fn truncate(&mut self, len: u64) -> io::Result<()> {
        let mut bytes = self.contents.take();
        bytes.truncate(len as usize);
        self.contents = bytes.into();
        Ok(())
    }

    fn publish(self: Box<Self>, suffix: &str) -> Result<bool> {
        let put = self.files.put(suffix, self.contents.take().into());
        self.files.network().run(put)
    }
}
