//! Which servers are trusted: those that the system's certificates or the user's vouch for.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};

use crate::error::At;
use crate::text::Escaped;
use crate::{Error, Result};

/// Trusts the system's certificates, and those in the PEM file at `path`.
pub fn config(path: Option<&str>) -> Result<ClientConfig> {
    let mut own = Vec::new();
    if let Some(path) = path {
        let text = std::fs::read(path).at(Escaped::text(path))?;
        own.extend(CertificateDer::pem_slice_iter(&text).flatten());
        if own.is_empty() {
            return Err(Error::invalid("holds no certificate in PEM").at(Escaped::text(path)));
        }
    }
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots.add_parsable_certificates(own.iter().cloned());

    // It lacks a post-quantum key exchange, but the other provider needs more than a C compiler on some targets.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let usual = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider.clone());
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| Error::invalid(error.to_string()))?;
    Ok(match usual.build() {
        Ok(usual) => {
            let verifier = Arc::new(TrustingOwn { usual, own });
            builder
                .dangerous()
                .with_custom_certificate_verifier(verifier)
        }
        // A machine without certificates can still use plain HTTP.
        Err(_) => builder.with_root_certificates(RootCertStore::empty()),
    }
    .with_no_client_auth())
}

/// Also takes a server that shows one of the user's own certificates itself.
///
/// `openssl req -x509` marks a self-signed certificate as an authority's, and the usual verifier
/// refuses that of a server. It has checked the dates by then, so only the name is left to check.
#[derive(Debug)]
struct TrustingOwn {
    usual: Arc<WebPkiServerVerifier>,
    own: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for TrustingOwn {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self
            .usual
            .verify_server_cert(certificate, intermediates, name, ocsp, now)
        {
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(fault)))
                if fault.to_string().contains("CaUsedAsEndEntity") =>
            {
                if !self.own.contains(certificate) {
                    return Err(CertificateError::UnknownIssuer.into());
                }
                verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            verified => verified,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual
            .verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual
            .verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
