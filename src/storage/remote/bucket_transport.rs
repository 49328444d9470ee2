//! Carrying the requests that `object_store` builds and signs, and naming the cause where one fails.
//!
//! Its own client can only limit the whole time of a request, which no limit fits for a volume on any
//! line, and its errors quote the server's answer, which may repeat a token.

use std::sync::{Arc, Mutex};
use std::time::Instant;
use std::{fmt, io};

use async_trait::async_trait;
use http_body_util::BodyExt;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use reqwest::header::{CONTENT_LENGTH, HeaderMap};
use reqwest::{Body, Method, StatusCode};

use super::failure::{Failure, causes};
use super::network::Network;
use crate::context::lock;
use crate::{Error, ErrorKind};

/// No answer is longer: a range that is asked for at once, or a page of a listing.
pub const LONGEST_ANSWER: u64 = 16 << 20;
/// What has been handed to the system may take long to leave on a slow line, so after the last of a
/// volume the server may be silent for this many times longer.
const UPLOAD_PATIENCE: u32 = 4;
/// A body below this size leaves at once on any line.
const SHORT_UPLOAD: usize = 256 << 10;

#[derive(Clone)]
pub struct Transport {
    pub network: Arc<Network>,
    pub is_anonymous: bool,
}

impl fmt::Debug for Transport {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Transport")
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let answer = self.exchange(request).await;
        answer.map_err(|failure| HttpError::new(HttpErrorKind::Unknown, failure))
    }
}

/// The failure of the transport that has led to `error`, or else one in its own words.
pub fn failure_of(error: object_store::Error) -> Failure {
    let found = causes(&error).find_map(|cause| cause.downcast_ref::<Failure>());
    found.cloned().unwrap_or_else(|| {
        let root = causes(&error)
            .last()
            .map(ToString::to_string)
            .unwrap_or_default();
        let cause = format!(
            "the request or its answer is not as S3 has it: {}",
            root.escape_debug()
        );
        Failure::lasting(Error::new(ErrorKind::Io(io::ErrorKind::InvalidData), cause))
    })
}

impl Transport {
    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, Failure> {
        let (mut head, body) = request.into_parts();
        let is_write = !matches!(head.method, Method::GET | Method::HEAD);
        let patience = match body.content_length() {
            0..SHORT_UPLOAD => self.network.timeout,
            _ => self.network.timeout * UPLOAD_PATIENCE,
        };
        if is_write {
            // A body that is watched no longer tells its length.
            head.headers
                .insert(CONTENT_LENGTH, body.content_length().into());
        }
        let mut request = self
            .network
            .client
            .request(head.method, head.uri.to_string())
            .headers(head.headers);
        let last_progress = Arc::new(Mutex::new(Instant::now()));
        // Its `is_empty` is true for a volume that is not.
        if body.content_length() > 0 {
            let last_progress = last_progress.clone();
            request = request.body(Body::wrap(body.map_frame(move |frame| {
                *lock(&last_progress) = Instant::now();
                frame
            })));
        }

        let mut sending = std::pin::pin!(request.send());
        let response = loop {
            let left = patience.checked_sub(lock(&last_progress).elapsed());
            let left = left.ok_or_else(|| Failure::timeout(patience))?;
            if let Ok(response) = tokio::time::timeout(left, &mut sending).await {
                break response?;
            }
        };

        let (status, headers) = (response.status(), response.headers().clone());
        let mut bytes = Vec::new();
        let read = self
            .network
            .read_body(response, &mut bytes, LONGEST_ANSWER as usize)
            .await;
        if !status.is_success() {
            return Err(self.refusal(status, &headers, &bytes, is_write));
        }
        read?;
        let mut answer = http::Response::new(bytes.into());
        (*answer.status_mut(), *answer.headers_mut()) = (status, headers);
        Ok(answer)
    }

    /// Of the `body`, only the error's code is used.
    fn refusal(
        &self,
        status: StatusCode,
        headers: &HeaderMap,
        body: &[u8],
        is_write: bool,
    ) -> Failure {
        let is_plain = |text: &&str| {
            text.len() < 64 && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        let text = String::from_utf8_lossy(body);
        let code = text
            .split_once("<Code>")
            .and_then(|(_, rest)| rest.split('<').next());
        let code = code.filter(is_plain).unwrap_or_default();
        let region = headers
            .get("x-amz-bucket-region")
            .and_then(|region| region.to_str().ok());

        let mut failure = Failure::of_status(status, headers);
        let action = if is_write { "writing to" } else { "reading" };
        let cause = match (code, region.filter(is_plain)) {
            ("NoSuchBucket", _) => "the bucket does not exist".into(),
            ("InvalidBucketName", _) => "no bucket can have that name".into(),
            ("InvalidAccessKeyId", _) => {
                "the server does not know the access key in AWS_ACCESS_KEY_ID".into()
            }
            ("SignatureDoesNotMatch", _) => {
                "the signature does not match, so the secret key in AWS_SECRET_ACCESS_KEY is wrong"
                    .into()
            }
            ("ExpiredToken" | "InvalidToken" | "InvalidTokenId", _) => {
                "the token in AWS_SESSION_TOKEN is wrong or has expired".into()
            }
            ("RequestTimeTooSkewed", _) => {
                "the clocks of this machine and the server differ too much".into()
            }
            ("PermanentRedirect" | "AuthorizationHeaderMalformed", Some(region)) => {
                format!("the bucket is in another region; set AWS_REGION={region}")
            }
            ("AuthorizationHeaderMalformed", None) => {
                "the region in AWS_REGION is wrong, or the access key is malformed".into()
            }
            ("XMinioStorageFull" | "QuotaExceeded" | "XMinioAdminBucketQuotaExceeded", _) => {
                "the bucket is full".into()
            }
            ("NotImplemented", _) if is_write => {
                "the server cannot put a file only if its name is free, which hpa needs".into()
            }
            ("AccessDenied", _) if self.is_anonymous => format!(
                "access is denied for {action} the bucket without credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            ),
            ("AccessDenied", _) => format!("access is denied for {action} the bucket"),
            ("", _) => return failure,
            _ => failure.to_string(),
        };
        failure.error = Error::new(failure.error.kind(), format!("{cause} ({code})"));
        // Another request for the same name was under way, or this one was too slow or was altered.
        failure.is_passing |= matches!(
            code,
            "ConditionalRequestConflict"
                | "OperationAborted"
                | "RequestTimeout"
                | "IncompleteBody"
                | "XAmzContentSHA256Mismatch"
        );
        failure
    }
}
