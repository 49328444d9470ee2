//! A real nginx and a real MinIO on loopback. Each starts once, and ends with the test program.
//!
//! The storage suite in `src/` uses this file too, so it needs nothing else of `support/`.

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub const ACCESS_KEY: &str = "tester";
pub const SECRET_KEY: &str = "not-a-secret";

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

/// A name that no other test has.
pub fn fresh_name() -> String {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    format!("test-{}", COUNT.fetch_add(1, Relaxed))
}

/// Runs `server` in `home`, and waits until `is_ready`. When this program's end closes its input, the
/// server is stopped and `home` is deleted.
fn start(server: &str, home: &Path, is_ready: impl Fn() -> bool) -> Child {
    let script = format!(
        r#"PATH=$PATH:/usr/sbin; {server} >log 2>&1 & read -r _; kill -9 $!; wait; rm -rf "$PWD""#
    );
    let mut shell = Command::new("bash");
    shell.args(["-c", &script]).current_dir(home);
    let child = shell
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let began = Instant::now();
    while !is_ready() {
        let log = std::fs::read_to_string(home.join("log")).unwrap_or_default();
        let has_failed = log.contains("not found") || began.elapsed() > Duration::from_secs(60);
        assert!(!has_failed, "this test needs `{server}` to run: {log}");
        std::thread::sleep(Duration::from_millis(20));
    }
    child
}

/// It serves `root`, also below these paths:
///
/// | path | there it |
/// | --- | --- |
/// | `/whole/` | gives no ranges |
/// | `/single/` | gives one range in a request |
/// | `/moved/`, `/loop/`, `/plain/` | redirects: to the file, to itself, and to the port without TLS |
/// | `/private/` | wants `reader` and `pass-word` |
/// | `/signed/` | wants the query `token=se-cret` |
pub struct Nginx {
    pub root: PathBuf,
    pub port: u16,
    pub tls_port: u16,
    /// It is self-signed, for 127.0.0.1.
    pub certificate: PathBuf,
    _process: Child,
}

pub static NGINX: LazyLock<Nginx> = LazyLock::new(|| {
    let home = tempfile::tempdir().unwrap().keep();
    let (root, port, tls_port) = (home.join("www"), free_port(), free_port());
    std::fs::create_dir(&root).unwrap();
    let openssl = "req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out cert.pem -subj /CN=test \
        -addext subjectAltName=IP:127.0.0.1";
    let made = Command::new("openssl")
        .args(openssl.split_whitespace())
        .current_dir(&home)
        .output();
    assert!(made.expect("this test needs openssl").status.success());

    let www = root.display();
    let config = format!(
        "daemon off; master_process off; pid pid; error_log stderr; events {{}}
        http {{
            access_log off; default_type application/octet-stream;
            client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
            server {{
                listen 127.0.0.1:{port}; listen 127.0.0.1:{tls_port} ssl;
                ssl_certificate cert.pem; ssl_certificate_key key.pem;
                root {www};
                location /whole/ {{ alias {www}/; max_ranges 0; }}
                location /single/ {{ alias {www}/; max_ranges 1; }}
                location ~ ^/moved/(.*) {{ absolute_redirect off; return 302 /$1; }}
                location /loop/ {{ return 302 $uri; }}
                location ~ ^/plain/(.*) {{ return 302 http://127.0.0.1:{port}/$1; }}
                location /private/ {{ alias {www}/; auth_basic x; auth_basic_user_file users; }}
                location /signed/ {{ alias {www}/; if ($arg_token != se-cret) {{ return 403; }} }}
            }}
        }}"
    );
    std::fs::write(home.join("nginx.conf"), config).unwrap();
    std::fs::write(home.join("users"), "reader:{PLAIN}pass-word\n").unwrap();
    let is_ready = || TcpStream::connect(("127.0.0.1", tls_port)).is_ok();
    Nginx {
        _process: start(
            r#"nginx -e stderr -p "$PWD" -c nginx.conf"#,
            &home,
            is_ready,
        ),
        certificate: home.join("cert.pem"),
        root,
        port,
        tls_port,
    }
});

impl Nginx {
    /// An empty folder on the server, and its path in a URL.
    pub fn new_folder(&self) -> (PathBuf, String) {
        let name = fresh_name();
        std::fs::create_dir(self.root.join(&name)).unwrap();
        (self.root.join(&name), name)
    }
}

/// It has the buckets `backups` and `public`. Anyone may read the second.
pub struct Minio {
    pub port: u16,
    _process: Child,
}

pub static MINIO: LazyLock<Minio> = LazyLock::new(|| {
    let home = tempfile::tempdir().unwrap().keep();
    let port = free_port();
    let server = format!(
        "MINIO_ROOT_USER={ACCESS_KEY} MINIO_ROOT_PASSWORD={SECRET_KEY} MINIO_UPDATE=off MINIO_BROWSER=off \
        minio server --certs-dir certs --address 127.0.0.1:{port} data"
    );
    let process = start(&server, &home, || {
        request(port, "PUT", "backups", "").is_some()
    });
    let policy = r#"{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": {"AWS": ["*"]},
        "Action": ["s3:GetObject", "s3:ListBucket"], "Resource": ["arn:aws:s3:::public", "arn:aws:s3:::public/*"]}]}"#;
    request(port, "PUT", "public", "").unwrap();
    request(port, "PUT", "public?policy=", policy).unwrap();
    Minio {
        port,
        _process: process,
    }
});

/// A signed request by curl, whose `body` may be `@FILE`. It gives the answer if that is a success.
fn request(port: u16, method: &str, path: &str, body: &str) -> Option<Vec<u8>> {
    let mut curl = Command::new("curl");
    curl.args([
        "-sf",
        "--noproxy",
        "*",
        "--aws-sigv4",
        "aws:amz:us-east-1:s3",
        "-X",
        method,
    ]);
    curl.args([
        "-H",
        "x-amz-content-sha256: UNSIGNED-PAYLOAD",
        "-u",
        &format!("{ACCESS_KEY}:{SECRET_KEY}"),
    ]);
    if method == "PUT" {
        curl.args([
            "-H",
            "Content-Type: application/octet-stream",
            "--data-binary",
            body,
        ]);
    }
    let output = curl.arg(format!("http://127.0.0.1:{port}/{path}")).output();
    let output = output.expect("this test needs curl");
    output.status.success().then_some(output.stdout)
}

impl Minio {
    pub fn request(&self, method: &str, path: &str, body: &str) -> Option<Vec<u8>> {
        request(self.port, method, path, body)
    }

    /// The keys in the bucket `backups` that lie in this folder, in order.
    pub fn keys_in(&self, folder: &str) -> Vec<String> {
        let listing = self.request(
            "GET",
            &format!("backups?list-type=2&prefix={folder}%2F"),
            "",
        );
        let listing = String::from_utf8(listing.unwrap()).unwrap();
        let keys = listing
            .split("<Key>")
            .skip(1)
            .map(|rest| rest.split('<').next().unwrap());
        keys.map(str::to_owned).collect()
    }
}

/// The settings for a MinIO that is reached at this port.
pub fn bucket_settings(port: u16) -> [(&'static str, String); 4] {
    [
        ("AWS_ENDPOINT_URL", format!("http://127.0.0.1:{port}")),
        ("AWS_ALLOW_HTTP", "true".into()),
        ("AWS_ACCESS_KEY_ID", ACCESS_KEY.into()),
        ("AWS_SECRET_ACCESS_KEY", SECRET_KEY.into()),
    ]
}
