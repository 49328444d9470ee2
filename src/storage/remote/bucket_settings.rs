//! Reading the `AWS_` settings.

use std::collections::BTreeSet;

use object_store::aws::AmazonS3Builder;
use reqwest::Url;

use super::network::setting;
use crate::context::Context;
use crate::{Error, Result};

/// Each of these says where credentials come from, if all its settings are given.
const SOURCES_OF_CREDENTIALS: [&[&str]; 6] = [
    &["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &[
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
    ],
    &["AWS_METADATA_ENDPOINT"],
    &["AWS_EC2_METADATA_SERVICE_ENDPOINT"],
];

/// A builder with all the settings, and whether its requests go unsigned for want of credentials.
pub fn builder(context: &Context) -> Result<(AmazonS3Builder, bool)> {
    let get = |name: &str| setting(context, name);
    let is = |name: &str, words: [&str; 4]| {
        get(name).is_some_and(|value| words.contains(&&*value.to_lowercase()))
    };

    let in_environment = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    let given = context.remote_settings.iter().map(|(name, _)| name.clone());
    let names = BTreeSet::from_iter(
        in_environment
            .chain(given)
            .filter(|name| name.starts_with("AWS_")),
    );
    let mut builder = AmazonS3Builder::new();
    for name in &names {
        if let (Ok(key), Some(value)) = (name.to_lowercase().parse(), get(name)) {
            // No header can hold one.
            if value.contains(char::is_control) {
                return Err(Error::invalid(format!(
                    "{name} holds a line break or another control character"
                )));
            }
            builder = builder.with_config(key, value);
        }
    }

    let mut endpoints = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].into_iter();
    if let Some((name, endpoint)) = endpoints.find_map(|name| Some((name, get(name)?))) {
        match Url::parse(&endpoint).as_ref().map(Url::scheme) {
            _ if endpoint.contains(' ') => {
                return Err(Error::invalid(format!("{name} holds a space")));
            }
            Ok("https") => {}
            Ok("http") if is("AWS_ALLOW_HTTP", ["true", "1", "yes", "on"]) => {}
            Ok("http") => {
                let cause = format!("{name} names a server without TLS");
                return Err(Error::invalid(cause).advise("set AWS_ALLOW_HTTP=true to allow that"));
            }
            _ => {
                return Err(Error::invalid(format!(
                    "{name} is no URL that starts with https:// or http://"
                )));
            }
        }
    }
    let [id, secret] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"];
    match (get(id), get(secret)) {
        (Some(_), None) => return Err(Error::invalid(format!("{id} is set, but {secret} is not"))),
        (None, Some(_)) => return Err(Error::invalid(format!("{secret} is set, but {id} is not"))),
        _ => {}
    }
    if let Some(endpoint) = get("AWS_EC2_METADATA_SERVICE_ENDPOINT") {
        builder = builder.with_metadata_endpoint(endpoint.trim_end_matches('/'));
    }

    // Without any source, `object_store` would ask the instance metadata address.
    let is_given = |source: &&[&str]| source.iter().all(|name| get(name).is_some());
    let is_anonymous = !SOURCES_OF_CREDENTIALS.iter().any(is_given)
        && !is("AWS_EC2_METADATA_DISABLED", ["false", "0", "no", "off"]);
    if is_anonymous {
        builder = builder.with_skip_signature(true).with_s3_express(false);
    }
    Ok((builder, is_anonymous))
}
