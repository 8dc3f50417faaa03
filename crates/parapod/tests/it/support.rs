//! A scratch folder in which to run the binary.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

/// Advection and diffusion on a ring, forced so that parareal needs several iterations.
pub const RING: &str = r#"[mesh]
box = ["2*pi"]
cells = 48
periodic = true

[equation]
diffusion = 0.05
velocity = ["1 + 0.5*sin(x)*cos(t)"]
source = "cos(x - 3*t)"
initial = "sin(x)"

[time]
end = 8
step = 0.02

[parareal]
method = "adaptive"
subintervals = 12
"#;

pub struct Desk(tempfile::TempDir);

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Desk {
    /// A folder that holds `problem` as `p.toml`.
    pub fn with(problem: impl AsRef<[u8]>) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("p.toml", problem);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The binary, with arguments that are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_parapod"));
        command.args(arguments.split_whitespace()).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    pub fn parapod(&self, arguments: &str) -> Ran {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|o| String::from_utf8(o).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Ran { status: output.status.code(), stdout, stderr }
    }

    /// Runs `p.toml` into `out`.
    pub fn run(&self, out: &str, flags: &str) -> Ran {
        self.parapod(&format!("run p.toml --out {out} {flags}"))
    }

    pub fn report(&self, out: &str) -> Value {
        serde_json::from_slice(&self.read(&format!("{out}/report.json"))).unwrap()
    }

    /// The rows of a `.npy` file; a vector is one row.
    pub fn array(&self, name: &str) -> Vec<Vec<f64>> {
        let bytes = self.read(name);
        let file = npyz::NpyFile::new(&bytes[..]).unwrap();
        let columns = *file.shape().last().unwrap() as usize;
        file.into_vec::<f64>().unwrap().chunks(columns).map(Vec::from).collect()
    }

    /// The rows of `series.csv`.
    pub fn series(&self, out: &str) -> Vec<Vec<f64>> {
        let text = String::from_utf8(self.read(&format!("{out}/series.csv"))).unwrap();
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        text.lines().skip(1).map(row).collect()
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stderr, self.stdout);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        let all = format!("{}{}", self.stderr, self.stdout);
        assert!(all.contains(words), "no {words:?} in:\n{all}");
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// The Euclidean distance from `b` to `a`, relative to `b`.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    let difference: f64 = a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum();
    let size: f64 = b.iter().map(|b| b * b).sum();
    if difference == 0.0 { 0.0 } else { (difference / size).sqrt() }
}
