//! A scratch directory in which the command runs.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub const HPA: &str = env!("CARGO_BIN_EXE_hpa");
const NOBODY: u32 = 65_534;

/// A path within the package.
pub fn project(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Every path below `root`, relative to it and sorted.
pub fn paths_below(root: &Path) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    for entry in root.read_dir().into_iter().flatten().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.file_type().unwrap().is_dir() {
            paths.extend(
                paths_below(&entry.path())
                    .into_iter()
                    .map(|path| name.join(path)),
            );
        }
        paths.push(name);
    }
    paths.sort();
    paths
}

pub fn wait_for(mut ready: impl FnMut() -> bool) {
    let start = Instant::now();
    while !ready() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// With the variables that its commands get.
pub struct Scene(tempfile::TempDir, Vec<(&'static str, String)>);

pub struct Run {
    pub code: Option<i32>,
    pub bytes: Vec<u8>,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            scope.spawn(move || drop(stdin.write_all(input)));
            child.wait_with_output().unwrap()
        });
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            out: text(&output.stdout),
            err: text(&output.stderr),
            bytes: output.stdout,
        }
    }

    /// Holds it to an exit status, and to a part of its messages.
    #[track_caller]
    pub fn ends(self, code: i32, message: &str) -> Self {
        assert!(
            self.code == Some(code) && self.err.contains(message),
            "wanted {code} and '{message}', got {:?}: {}",
            self.code,
            self.err
        );
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.ends(0, "")
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

impl Scene {
    pub fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        fs::set_permissions(&directory, PermissionsExt::from_mode(0o777)).unwrap();
        Self(directory, Vec::new())
    }

    /// Sets a variable for the commands from now on.
    pub fn set(&mut self, name: &'static str, value: impl ToString) {
        self.1.push((name, value.to_string()));
    }

    pub fn with(files: &[(&str, &[u8])]) -> Self {
        let scene = Self::new();
        files
            .iter()
            .for_each(|(path, bytes)| scene.write(path, bytes));
        scene
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(path)
    }

    pub fn write(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(&path).parent().unwrap()).unwrap();
        fs::write(self.path(path), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(path)).unwrap()
    }

    /// The paths below a directory, with spaces between them.
    pub fn names(&self, directory: &str) -> String {
        paths_below(&self.path(directory))
            .iter()
            .map(|path| path.to_string_lossy())
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// `program` with the words of `arguments`, in a plain environment.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.0)
            .env("TZ", "UTC")
            .env("LC_ALL", "C.UTF-8");
        for name in [
            "SOURCE_DATE_EPOCH",
            "CLICOLOR_FORCE",
            "NO_COLOR",
            "COLUMNS",
            "RUST_BACKTRACE",
        ] {
            command.env_remove(name);
        }
        // No test may reach the user's own bucket or proxy.
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("AWS_")) {
            command.env_remove(name);
        }
        command.env("NO_PROXY", "*").envs(self.1.clone());
        command
    }

    pub fn hpa(&self, arguments: &str) -> Run {
        self.piped(arguments, b"")
    }

    pub fn piped(&self, arguments: &str, input: &[u8]) -> Run {
        Run::of(&mut self.command(HPA, arguments), input)
    }

    /// Runs a script in which `hpa` is the command under test.
    pub fn shell(&self, script: &str) -> Run {
        let path = format!(
            "{}:{}",
            Path::new(HPA).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        Run::of(
            self.command("bash", "-e -o pipefail -c")
                .arg(script)
                .env("PATH", path),
            b"",
        )
    }

    /// Runs the command as someone who is not root.
    pub fn unprivileged(&self, arguments: &str) -> Run {
        if !is_root() {
            return self.hpa(arguments);
        }
        // The build directory may be closed to other users. Another process makes the copy, since a
        // file that this one had open could stay busy in a child of another test.
        let copy = Self::new();
        Run::of(copy.command("cp", "").args([HPA, "hpa"]), b"").ok();
        Run::of(
            self.command(copy.path("hpa"), arguments)
                .uid(NOBODY)
                .gid(NOBODY),
            b"",
        )
    }
}

impl Drop for Scene {
    /// Read-only directories would otherwise outlive the test.
    fn drop(&mut self) {
        if !is_root() {
            drop(self.command("chmod", "-R u+rwx .").output());
        }
    }
}
