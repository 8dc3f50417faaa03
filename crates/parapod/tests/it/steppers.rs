//! A user's program as the stepper of `run`.

use std::fs;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::model::{PROBLEM, answered, assert_solved, flag};
use crate::support::{Desk, Ran};

fn command(desk: &Desk, stepper: &str, flags: &str) -> Command {
    let mut command = desk.command(&format!("run p.toml --out out --threads 2 {flags}"));
    command.args(["--stepper", stepper]);
    command
}

fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|o| String::from_utf8(o).unwrap());
    Ran { status: output.status.code(), stdout, stderr }
}

#[track_caller]
fn until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
fn a_program_gives_the_sequential_solution_and_words_that_fit_it() {
    for method in ["parareal", "learned", "sequential", "auto"] {
        let desk = Desk::with(PROBLEM);
        let flags = format!("--verify --json --set parareal.method={method}");
        let ran = finish(&mut command(&desk, &flag(0.0), &flags)).exits(0);
        let ran = ran.says("ring: the model is up").says("12 subintervals of the stepper `ring`");
        assert_solved(&desk.path("out"));
        assert_eq!(ran.json()["stepper"], "ring");
        let checked = desk.parapod("check p.toml").exits(0).says("--stepper ring=");
        let page = String::from_utf8(desk.read("out/report.html")).unwrap();
        let header = &page[page.find("<header").unwrap()..page.find("</header>").unwrap()];
        for words in ["mesh", "euler", "--accuracy", "time step", "Time step"] {
            for text in [&ran.stderr, &checked.stdout, header] {
                assert!(!text.contains(words), "{words} in {text}");
            }
        }
    }
}

#[test]
fn a_name_without_a_command_is_bad_input_and_creates_nothing() {
    let desk = Desk::with(PROBLEM);
    desk.run("out", "--stepper rink=true").exits(2).says("--stepper ring=").says("only `rink`");
    desk.run("out", "--stepper ring=true --accuracy").exits(2).says("your own solver");
    assert!(!desk.path("out").exists());
    desk.parapod("check p.toml --stepper ring=>started").exits(0);
    assert!(!desk.path("started").exists());
}

#[test]
fn a_crash_is_tried_again_and_then_reported_and_the_work_is_kept() {
    let desk = Desk::with(PROBLEM);
    desk.write("broken", "");
    let ran = finish(&mut command(&desk, &flag(0.0), "--json")).exits(1).says("work is kept");
    let message = ran.json()["error"]["message"].as_str().unwrap().to_owned();
    for words in ["failed 3 times", "`fine 5.5 6.0`", "status 3", "out of fuel"] {
        assert!(message.contains(words), "{message}");
    }
    fs::remove_file(desk.path("broken")).unwrap();
    finish(&mut command(&desk, &flag(0.0), "")).exits(0).says("Resuming").says("--overwrite");
    assert_solved(&desk.path("out"));
    assert_eq!(answered(&desk.path(""), "fine 0.0 "), 1);
}

#[test]
fn a_command_that_computes_something_else_does_not_get_the_earlier_results() {
    let desk = Desk::with(PROBLEM);
    finish(&mut command(&desk, &flag(0.0), "")).exits(0);
    finish(&mut command(&desk, &flag(1e-3), "")).exits(2).says("another stepper `ring`");
    finish(&mut command(&desk, &flag(1e-14), "")).exits(0).says("Resuming");
    assert_solved(&desk.path("out"));
}

#[test]
fn more_passes_of_learned_repeat_no_solve() {
    let desk = Desk::with(PROBLEM);
    let run = |more| {
        finish(&mut command(&desk, &flag(0.0), &format!("--set parareal.method=learned {more}")))
    };
    run("--set parareal.max_iterations=2").exits(3);
    let passes = run("--json").exits(0).json()["iterations"].as_array().unwrap().len();
    assert_solved(&desk.path("out"));
    assert_eq!(answered(&desk.path(""), "fine 0.5 "), 2);
    // The pass after the last may have begun.
    assert!(answered(&desk.path(""), "fine 5.5 ") <= passes + 1);
}

#[test]
fn a_fault_in_a_later_pass_of_learned_is_not_blamed_on_the_fit() {
    let desk = Desk::with(PROBLEM);
    let run = |more| {
        finish(&mut command(&desk, &flag(0.0), &format!("--set parareal.method=learned {more}")))
    };
    run("--set parareal.max_iterations=1").exits(3);
    desk.write("broken", "");
    assert!(!run("").exits(1).says("out of fuel").stderr.contains("sequentially"));
    fs::remove_file(desk.path("broken")).unwrap();
    assert_eq!(run("--json").exits(0).json()["error_control"], "safeguard");
    assert_solved(&desk.path("out"));
}

#[test]
fn last_bits_may_vary_across_a_resume_and_lost_objects() {
    let desk = Desk::with(PROBLEM);
    let run = |flags| finish(&mut command(&desk, &flag(1e-14), flags));
    let lose = |every| {
        let objects = fs::read_dir(desk.path("out/parapod-work/objects")).unwrap();
        let mut paths: Vec<_> = objects.map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths.iter().step_by(every).for_each(|path| fs::remove_file(path).unwrap());
    };
    run("--set parareal.max_iterations=2").exits(3);
    lose(3);
    run("").exits(0).says("Resuming");
    assert_solved(&desk.path("out"));
    lose(1);
    run("").exits(0);
    assert_solved(&desk.path("out"));
}

#[test]
fn the_program_gets_no_secret_and_a_path_that_splits_at_no_space() {
    let desk = Desk::with(PROBLEM);
    desk.write("my temporary files/keep", "");
    let secrets = ["PARAPOD_TOKEN", "PARAPOD_INTERNAL_TOKEN", "AWS_SECRET_ACCESS_KEY"];
    let mut run = command(&desk, &flag(0.0).replacen('=', "=env >seen; ", 1), "");
    run.env_clear().envs(secrets.map(|name| (name, "dummy-secret"))).env("VISCOSITY", "7");
    finish(run.env("TMPDIR", desk.path("my temporary files"))).exits(0);
    let seen = String::from_utf8(desk.read("seen")).unwrap();
    assert!(seen.contains("VISCOSITY=7") && !seen.contains("dummy-secret"), "{seen}");
    let requests = String::from_utf8(desk.read("answered")).unwrap();
    assert!(requests.lines().all(|line| line.split(' ').count() == 4));
}

#[test]
#[cfg(target_os = "linux")]
fn no_descendant_outlives_the_run_however_it_ends() {
    // The first leaves when its input closes, and its second child has a session of its own.
    let family = "sleep 1000 & a=$!; setsid sleep 1000 & echo $$ $a $! >p; mv p pids";
    let patient = format!("ring={family}; while read -r line; do :; done");
    let deaf = format!("ring=trap '' TERM INT HUP; {family}; wait");
    for (stepper, signal) in [(&patient, "KILL"), (&deaf, "KILL"), (&deaf, "TERM")] {
        let desk = Desk::with(PROBLEM);
        desk.write("tmp/keep", "");
        let mut run = command(&desk, stepper, "--set parareal.method=sequential");
        let mut run = run.env("TMPDIR", desk.path("tmp")).stderr(Stdio::null()).spawn().unwrap();
        until("the program runs", || desk.path("pids").exists());
        let pids = String::from_utf8(desk.read("pids")).unwrap();
        let lives = |pid: &&str| {
            fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|it| !it.contains(") Z"))
        };
        assert_eq!(pids.split_whitespace().filter(lives).count(), 3);
        let kill = format!("kill -s {signal} {}", run.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        run.wait().unwrap();
        until("all have ended", || pids.split_whitespace().filter(lives).count() == 0);
        until("the state is gone", || fs::read_dir(desk.path("tmp")).unwrap().count() == 1);
    }
}
