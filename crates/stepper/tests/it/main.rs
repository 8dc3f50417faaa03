//! Shell scripts as steppers, well and badly behaved.
#![cfg(unix)]

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::{fs, thread};

use clap::Parser;
use parapod_parareal::{Propagator, Request};
use parapod_stepper::{StepperFlags, Steppers};

/// Writes the single value 2.
const WRITE: &str = r#"printf '\0\0\0\0\0\0\0\100' >"$path""#;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    steppers: StepperFlags,
}

struct Bench {
    steppers: Steppers,
    log: Arc<Mutex<Vec<String>>>,
}

impl Bench {
    fn of_command(command: &str, timeout: &str) -> Self {
        let words = ["", "--stepper", &format!("m={command}"), "--stepper-timeout", timeout];
        let log = Arc::<Mutex<Vec<String>>>::default();
        let shared = log.clone();
        let keep = Arc::new(move |_: &str, line: &str| shared.lock().unwrap().push(line.into()));
        Self { steppers: Flags::parse_from(words).steppers.steppers_with(keep).unwrap(), log }
    }

    /// `body` runs for each request, and `WRITE` in it stands for [`WRITE`].
    fn with_timeout(body: &str, timeout: &str) -> Self {
        let body = body.replace("WRITE", WRITE);
        let script = format!("while read -r kind t0 t1 path; do {body}; done; echo goodbye");
        Self::of_command(&script, timeout)
    }

    fn new(body: &str) -> Self {
        Self::with_timeout(body, "200")
    }

    fn ask_from(&self, mut state: [f64; 1], cancel: bool) -> Result<f64, String> {
        let cancel = AtomicBool::new(cancel);
        let request = Request::new(Propagator::Fine, [0.1 + 0.2, 1e21], &cancel);
        self.steppers.get("m").unwrap().advance(request, &mut state).map(|()| state[0])
    }

    fn ask(&self) -> Result<f64, String> {
        self.ask_from([1.0], false)
    }

    #[track_caller]
    fn fails(&self, expected: &[&str]) {
        let message = self.ask().unwrap_err();
        assert!(expected.iter().all(|words| message.contains(words)), "{message}");
        assert!(message.len() < 5000 && !message.contains(char::is_control), "{message:?}");
    }

    fn close(self) -> Vec<String> {
        drop(self.steppers);
        self.log.lock().unwrap().clone()
    }
}

#[test]
fn one_process_serves_all_requests_and_leaves_nothing_behind() {
    let bench = Bench::new(r#"echo "$$ $kind $t0 $t1 $path"; WRITE; echo parapod done"#);
    assert_eq!(bench.ask(), Ok(2.0));
    // A state that stays the same has been written all the same.
    assert_eq!(bench.ask_from([2.0], false), Ok(2.0));
    let log = bench.close();
    assert_eq!(log[1..], [&log[0], "goodbye"]);
    let words: Vec<_> = log[0].split(' ').collect();
    assert_eq!(words[1..4], ["fine", "0.30000000000000004", "1e21"]);
    assert!(!std::path::Path::new(words[4]).parent().unwrap().exists());
}

#[test]
fn requests_at_the_same_time_get_a_process_each() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path().display();
    let meet =
        format!("touch '{here}'/$$; until [ $(ls '{here}' | wc -l) = 3 ]; do sleep 0.1; done");
    let bench = Bench::new(&format!("{meet}; WRITE; echo parapod done"));
    thread::scope(|scope| {
        (0..3).for_each(|_| _ = scope.spawn(|| assert_eq!(bench.ask(), Ok(2.0))))
    });
    assert_eq!(bench.close(), ["goodbye"; 3]);
}

#[test]
fn answers_are_understood_as_programs_print_them() {
    for body in [
        r"WRITE; printf 'parapod done\r\n'",
        r"WRITE; printf 'parapod done'",
        r"WRITE; printf '....'; echo parapod done",
        r"WRITE; printf '\377\033[2J 50%%\rparapod done\n'",
        r"printf 'no newline ' >&2; WRITE; echo parapod done",
        r"echo 'soon: parapod done'; echo parapod done >&2; sleep 0.3; WRITE; echo parapod done",
        r#"printf '\0\0\0\0\0\0\0\100' >"$path.new"; mv "$path.new" "$path"; echo parapod done"#,
    ] {
        let bench = Bench::new(body);
        assert_eq!([bench.ask(), bench.ask()], [Ok(2.0), Ok(2.0)], "{body}");
        assert!(!bench.close().concat().contains(char::is_control), "{body}");
    }
}

#[test]
fn each_fault_is_named_with_the_last_output() {
    for (body, expected) in [
        ("exit 3", "exited with status 3"),
        ("exit 0", "exited without an answer"),
        ("kill -s KILL $$", "SIGKILL"),
        ("sleep 1000 & exit 4", "exited with status 4"),
        ("no-such-program || exit", "status 127"),
        ("echo parapod failed the mesh has folded", "failed: the mesh has folded"),
        ("echo parapod done", "without having written the state"),
        (r#"printf abcd >"$path"; echo parapod done"#, "4 bytes instead of 8; write float64"),
        (r#"printf 12345678 >>"$path"; echo parapod done"#, "instead of appending"),
        (r#"rm "$path"; echo parapod done"#, "left no state"),
        (r#"printf '\0\0\0\0\0\0\370\177' >"$path"; echo parapod done"#, "wrote NaN as value 0"),
        (r"WRITE; printf 'parapod done\nparapod done\n'", "answered more than once"),
    ] {
        let bench = Bench::new(&format!("printf 'about to fail' >&2; {body}"));
        bench.fails(&["stepper `m`", "`fine 0.30000000000000004 1e21`", expected, "about to fail"]);
    }
}

#[test]
fn a_flood_is_cut_off_and_spares_the_log() {
    let lines = Bench::new("yes more");
    lines.fails(&["flooded", "more | more"]);
    let log = lines.close();
    assert!(log.len() < 100_000 && log.iter().any(|line| line.contains("left out")));
    Bench::new("cat /dev/zero >&2").fails(&["flooded"]);
}

#[test]
fn a_hang_ends_at_the_limit_with_a_hint_where_one_fits() {
    thread::scope(|scope| {
        for (body, expected) in [
            ("echo thinking; sleep 1000", "(--stepper-timeout). Its last output: thinking"),
            ("WRITE", "flush standard output"),
            ("WRITE; echo parapod done >&2", "a line of its own on standard output"),
        ] {
            scope.spawn(move || Bench::with_timeout(body, "4").fails(&["in 4 s", expected]));
        }
    });
}

#[test]
fn a_cancelled_request_ends_without_a_limit() {
    assert!(Bench::with_timeout("sleep 1000", "0").ask_from([1.0], true).is_err());
}

#[test]
fn a_fresh_process_follows_a_failure() {
    let folder = tempfile::tempdir().unwrap();
    let broken = folder.path().join("broken");
    fs::write(&broken, "").unwrap();
    let script = format!(
        "[ -e '{}' ] && word=failed || word=done; \
         while read -r kind t0 t1 path; do {WRITE}; echo parapod $word; done",
        broken.display()
    );
    let bench = Bench::of_command(&script, "200");
    bench.fails(&["gave no reason"]);
    fs::remove_file(broken).unwrap();
    assert_eq!(bench.ask(), Ok(2.0));
}

#[test]
fn bad_flags_are_refused() {
    for flag in ["model.py", "m=", "=ls", "python model.py --n=3"] {
        assert!(Flags::try_parse_from(["", "--stepper", flag]).is_err(), "{flag}");
    }
    for flag in ["--stepper-timeout=-1", "--stepper-timeout=nan", "--stepper-timeout=1e300"] {
        assert!(Flags::try_parse_from(["", flag]).is_err(), "{flag}");
    }
    let twice = Flags::parse_from(["", "--stepper", "m=a", "--stepper", "m=b"]);
    assert!(twice.steppers.steppers().is_err_and(|message| message.contains("`m` twice")));
}
