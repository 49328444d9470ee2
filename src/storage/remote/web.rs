//! The files of an archive on a web server, read in ranges.

use std::collections::HashMap;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use bytes::{Buf, Bytes};
use futures_util::future::try_join_all;
use reqwest::header::{self, HeaderName, HeaderValue};
use reqwest::{Method, Response, StatusCode, Url};
use tokio::sync::OnceCell;

use super::failure::Failure;
use super::network::Network;
use super::probing::find_volumes;
use super::ranges::{header_for, parse_content_range, parse_parts};
use crate::context::{Context, Monitor, lock};
use crate::storage::store::{FilePart, FileStore, ListedFile};
use crate::text::Escaped;
use crate::{Error, ErrorKind, Result};

/// The first request for a file brings this much, which is all of a quiet night's volume.
const FIRST_BYTES: u64 = 1 << 10;
/// From this many ranges on, those of one file share a request if the server can do that.
const MANY_RANGES: usize = 24;
/// Apache takes 200 in a request, and a header line may have 8 KiB.
const RANGES_IN_REQUEST: usize = 128;
/// What a server may add to each of them.
const PART_OVERHEAD: u64 = 1 << 10;

/// The server of one URL.
pub struct WebServer {
    network: Arc<Network>,
    url: Url,
    /// What messages call the URL.
    name: String,
    monitor: Arc<dyn Monitor>,
}

impl WebServer {
    pub fn new(url: &[u8], context: &Context) -> Result<Arc<Self>> {
        let name = Escaped::location(url).to_string();
        let url = str::from_utf8(url).map_err(|_| Error::invalid("is no URL: it is not UTF-8"))?;
        Ok(Arc::new(Self {
            url: Url::parse(url).map_err(|cause| Error::invalid(format!("is no URL: {cause}")))?,
            network: Arc::new(Network::new(name.clone(), None, context)?),
            name,
            monitor: context.monitor.clone(),
        }))
    }

    pub fn path(&self) -> &str {
        self.url.path()
    }

    /// The archive at `path` there. `named` is the suffix of a volume that the user has named.
    pub fn files(self: &Arc<Self>, path: &[u8], named: Option<&str>) -> WebFiles {
        WebFiles {
            server: self.clone(),
            path: String::from_utf8_lossy(path).into(),
            named: named.map(str::to_owned),
            known: Mutex::default(),
            absence: Mutex::default(),
            lacks_ranges: AtomicBool::new(false),
            begun: Mutex::default(),
            takes_several_ranges: OnceCell::new(),
        }
    }
}

/// What the first answer about a file has shown.
struct ProbedFile {
    len: u64,
    version: Option<HeaderValue>,
    /// Where any redirects have led, so that they are not followed for every range.
    url: Url,
    first_bytes: Vec<u8>,
}

pub struct WebFiles {
    server: Arc<WebServer>,
    path: String,
    named: Option<String>,
    /// By their suffixes.
    known: Mutex<HashMap<String, Arc<ProbedFile>>>,
    /// Why the single file was taken not to be there.
    absence: Mutex<Option<Error>>,
    lacks_ranges: AtomicBool,
    /// The single file, which a server without ranges has begun to send.
    begun: Mutex<Option<Response>>,
    takes_several_ranges: OnceCell<bool>,
}

fn header_of(response: &Response, name: HeaderName) -> &[u8] {
    response
        .headers()
        .get(name)
        .map_or(&[], HeaderValue::as_bytes)
}

fn version_of(response: &Response) -> Option<HeaderValue> {
    let headers = response.headers();
    headers
        .get(header::ETAG)
        .or(headers.get(header::LAST_MODIFIED))
        .cloned()
}

fn has_several_ranges(response: &Response) -> bool {
    header_of(response, header::CONTENT_TYPE).starts_with(b"multipart/byteranges")
}

impl WebFiles {
    fn network(&self) -> &Network {
        &self.server.network
    }

    /// Any query and password go with every volume.
    fn url_of(&self, suffix: &str) -> Url {
        let mut url = self.server.url.clone();
        url.set_path(&format!("{}{suffix}", self.path));
        url
    }

    async fn send(
        &self,
        method: Method,
        mut url: Url,
        ranges: &[Range<u64>],
    ) -> Result<Response, Failure> {
        let given = &self.server.url;
        if url.origin() == given.origin() && url.username().is_empty() {
            let _ = url.set_username(given.username());
            let _ = url.set_password(given.password());
        }
        let mut request = self.network().client.request(method, url);
        request = request.header(header::ACCEPT_ENCODING, "identity");
        if !ranges.is_empty() {
            request = request.header(header::RANGE, header_for(ranges));
        }
        let response = self.network().in_time(request.send()).await?;
        if !response.status().is_success() {
            return Err(Failure::of_status(response.status(), response.headers()));
        }
        if !matches!(
            header_of(&response, header::CONTENT_ENCODING),
            b"" | b"identity"
        ) {
            return Err(Failure::malformed(
                "compresses it, though it was asked not to",
            ));
        }
        Ok(response)
    }

    /// Asks for the first bytes of a file. A signed URL allows only `GET`.
    async fn probe(&self, suffix: String) -> Result<Option<ListedFile>, Failure> {
        let wanted = std::slice::from_ref(&(0..FIRST_BYTES));
        let attempt = || async {
            let response = match self.send(Method::GET, self.url_of(&suffix), wanted).await {
                Err(failure) if failure.has_status(&[416]) => return Ok(Some(0)),
                response => response?,
            };
            // Some servers answer any name that they do not know with a page.
            if !suffix.is_empty()
                && header_of(&response, header::CONTENT_TYPE).starts_with(b"text/html")
            {
                return Ok(None);
            }
            if response.status() != StatusCode::PARTIAL_CONTENT {
                let len = response.content_length();
                if len != Some(0) {
                    self.lacks_ranges.store(true, Relaxed);
                    *lock(&self.begun) = Some(response).filter(|_| suffix.is_empty());
                }
                return Ok(Some(len.unwrap_or(0)));
            }

            let range = parse_content_range(header_of(&response, header::CONTENT_RANGE));
            let range = range.filter(|(bytes, _)| bytes.start == 0);
            let (_, len) = range.ok_or_else(|| {
                Failure::malformed("gives no length, or another range than was asked for")
            })?;
            let mut file = ProbedFile {
                len,
                version: version_of(&response),
                url: response.url().clone(),
                first_bytes: Vec::new(),
            };
            let most = FIRST_BYTES as usize;
            self.network()
                .read_body(response, &mut file.first_bytes, most)
                .await?;
            lock(&self.known)
                .entry(suffix.clone())
                .or_insert(Arc::new(file));
            Ok(Some(len))
        };
        match self.network().retrying(attempt).await {
            // A bucket behind a web server denies what it does not have.
            Err(failure) if failure.has_status(&[403, 404, 410]) => {
                lock(&self.absence).get_or_insert(failure.error);
                Ok(None)
            }
            len => Ok(len?.map(|len| ListedFile { suffix, len })),
        }
    }

    fn probe_all(&self, suffixes: Vec<String>) -> Result<Vec<ListedFile>> {
        let probes = try_join_all(suffixes.into_iter().map(|suffix| self.probe(suffix)));
        Ok(self.network().run(probes)?.into_iter().flatten().collect())
    }

    /// Asks for `ranges` of a file that must still be as it was.
    async fn get(
        &self,
        suffix: &str,
        file: &ProbedFile,
        ranges: &[Range<u64>],
    ) -> Result<Response, Failure> {
        let mut response = self.send(Method::GET, file.url.clone(), ranges).await;
        // A signed URL that a redirect gave may have run out.
        if response
            .as_ref()
            .is_err_and(|failure| failure.has_status(&[400, 401, 403, 404, 410]))
        {
            response = self.send(Method::GET, self.url_of(suffix), ranges).await;
        }
        match response {
            Err(failure) if failure.has_status(&[404, 410, 416]) => Err(Failure::changed()),
            Ok(response) if version_of(&response) != file.version => Err(Failure::changed()),
            response => response,
        }
    }

    /// One range. After a broken connection it goes on where that has ended.
    async fn fetch(
        &self,
        suffix: &str,
        file: &ProbedFile,
        range: Range<u64>,
    ) -> Result<Vec<u8>, Failure> {
        if let Some(bytes) = file
            .first_bytes
            .get(range.start as usize..range.end as usize)
        {
            return Ok(bytes.to_vec());
        }
        let len = (range.end - range.start) as usize;
        let so_far = tokio::sync::Mutex::new(Vec::with_capacity(len));
        let attempt = || async {
            let bytes = &mut *so_far.lock().await;
            let before = bytes.len();
            let rest = range.start + before as u64..range.end;
            let response = self.get(suffix, file, std::slice::from_ref(&rest)).await?;
            match parse_content_range(header_of(&response, header::CONTENT_RANGE)) {
                Some((_, len)) if len != file.len => return Err(Failure::changed()),
                Some((given, _)) if given.start == rest.start => {}
                None if rest == (0..file.len) => {}
                _ => return Err(Failure::malformed("gives another range than was asked for")),
            }
            let read = self.network().read_body(response, bytes, len).await;
            if bytes.len() == len {
                return Ok(std::mem::take(bytes));
            }
            let cut = || {
                Failure::passing(
                    io::ErrorKind::UnexpectedEof,
                    "the server ends its answer early",
                )
            };
            Err(Failure {
                has_progressed: bytes.len() > before,
                ..read.err().unwrap_or_else(cut)
            })
        };
        self.network().retrying(attempt).await
    }

    /// Several ranges in one request. Those that it does not bring are fetched one by one.
    async fn fetch_together(
        &self,
        suffix: &str,
        file: &ProbedFile,
        ranges: &[Range<u64>],
    ) -> Result<Vec<Vec<u8>>, Failure> {
        let mut body = Vec::new();
        if let Ok(response) = self.get(suffix, file, ranges).await
            && has_several_ranges(&response)
        {
            let most: u64 = ranges
                .iter()
                .map(|range| range.end - range.start + PART_OVERHEAD)
                .sum();
            let _ = self
                .network()
                .read_body(response, &mut body, most as usize)
                .await;
        }
        let parts = parse_parts(&body, file.len);
        let each = ranges.iter().map(|range| async {
            let brought = parts.iter().find_map(|(offset, bytes)| {
                bytes.get(range.start.checked_sub(*offset)? as usize..(range.end - offset) as usize)
            });
            match brought {
                Some(bytes) => Ok(bytes.to_vec()),
                None => self.fetch(suffix, file, range.clone()).await,
            }
        });
        try_join_all(Vec::from_iter(each)).await
    }

    /// `parts` are of one file, and `are_many` together with those of others.
    async fn fetch_all(&self, parts: &[FilePart], are_many: bool) -> Result<Vec<Vec<u8>>, Failure> {
        let suffix = &parts[0].suffix;
        let ranges = Vec::from_iter(parts.iter().map(|part| part.bytes.clone()));
        let Some(file) = lock(&self.known).get(suffix).cloned() else {
            // Only an empty file is listed and not known.
            return Ok(vec![Vec::new(); parts.len()]);
        };

        // A server that takes only one range would answer a `GET` with the whole file.
        let ask = || async {
            let answer = self
                .send(
                    Method::HEAD,
                    file.url.clone(),
                    &[ranges[0].clone(), ranges[ranges.len() - 1].clone()],
                )
                .await;
            answer.is_ok_and(|answer| has_several_ranges(&answer))
        };
        if are_many && ranges.len() > 1 && *self.takes_several_ranges.get_or_init(ask).await {
            let requests = ranges
                .chunks(RANGES_IN_REQUEST)
                .map(|ranges| self.fetch_together(suffix, &file, ranges));
            return Ok(try_join_all(Vec::from_iter(requests)).await?.concat());
        }
        let requests = ranges
            .iter()
            .map(|range| self.fetch(suffix, &file, range.clone()));
        try_join_all(Vec::from_iter(requests)).await
    }
}

impl FileStore for WebFiles {
    fn name_of(&self, suffix: &str) -> String {
        let name = self.path.rsplit('/').next().unwrap_or_default();
        format!("{}{suffix}", Escaped::text(name))
    }

    /// If the single file is there, it does not look for volumes.
    fn list(&self) -> Result<Vec<ListedFile>> {
        let mut files = Vec::new();
        if self.named.is_none() {
            files = self.probe_all(vec![String::new()])?;
        }
        if files.is_empty() {
            files = find_volumes(self.named.as_deref(), |suffixes| self.probe_all(suffixes))?;
        }
        if !self.has_ranges() {
            let name = &self.server.name;
            let note =
                format!("{name}: the server gives no ranges, so all of it is read, as from a pipe");
            self.server.monitor.note(&note);
        }
        Ok(files)
    }

    fn read(&self, parts: &[FilePart]) -> io::Result<Vec<Vec<u8>>> {
        let by_file = parts.chunk_by(|part, next| part.suffix == next.suffix);
        let fetches =
            Vec::from_iter(by_file.map(|own| self.fetch_all(own, parts.len() >= MANY_RANGES)));
        Ok(self
            .network()
            .run(try_join_all(fetches))?
            .into_iter()
            .flatten()
            .collect())
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn has_ranges(&self) -> bool {
        !self.lacks_ranges.load(Relaxed)
    }

    fn download(&self, suffix: &str) -> Result<Box<dyn Read + Send>> {
        let begun = lock(&self.begun).take().filter(|_| suffix.is_empty());
        let attempt = || self.send(Method::GET, self.url_of(suffix), &[]);
        let begin = || self.network().run(self.network().retrying(attempt));
        Ok(Box::new(Download {
            response: begun.map_or_else(begin, Ok)?,
            network: self.server.network.clone(),
            bytes: Bytes::new(),
        }))
    }

    fn absence(&self) -> Error {
        let cause = lock(&self.absence).clone();
        let cause = cause.unwrap_or_else(|| Error::invalid("the server has only a page for it"));
        match cause.kind() {
            ErrorKind::Io(io::ErrorKind::PermissionDenied) => cause,
            _ => cause.advise("if it has volumes that start at a later number, name the first"),
        }
    }
}

struct Download {
    response: Response,
    network: Arc<Network>,
    /// What has come and is not read yet.
    bytes: Bytes,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.bytes.is_empty() {
            match self
                .network
                .run(self.network.in_time(self.response.chunk()))?
            {
                Some(bytes) => self.bytes = bytes,
                None => return Ok(0),
            }
        }
        (&mut self.bytes).reader().read(buffer)
    }
}
