//! `parapod launch`, with the variables that a launcher would set. `tests/launch` has real ones.

mod faults;
mod folders;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::harness::Desk;
use crate::model;
use crate::process::{Process, Ran, until};

/// [`FLOW`](crate::harness::FLOW), for long enough to be interrupted.
const LONG: &str = "flow.toml --set time.step=0.002";
const SEAT: &str = "out/parapod-work/launch";

/// A step of a Slurm job, and how many processes it has.
#[derive(Clone, Copy)]
struct Step(u32, usize);

fn plain(desk: &Desk, flags: &str) -> Command {
    let mut command = desk.command(&format!("launch {flags}"));
    command.envs([("PARAPOD_INTERFACE", "127.0.0.1"), ("PARAPOD_WAIT_SECONDS", "200")]);
    command
}

impl Step {
    fn command(self, desk: &Desk, rank: usize, flags: &str) -> Command {
        let mut command = plain(desk, flags);
        command.env("SLURM_JOB_ID", "7").env("SLURM_STEP_ID", self.0.to_string());
        command.env("SLURM_PROCID", rank.to_string());
        command.env("SLURM_STEP_NUM_TASKS", self.1.to_string());
        command
    }

    fn spawn(self, desk: &Desk, rank: usize, flags: &str) -> Process {
        Process::spawn(&mut self.command(desk, rank, flags))
    }

    /// The last rank starts first.
    fn spawn_all(self, desk: &Desk, flags: &str) -> Vec<Process> {
        let mut all: Vec<_> = (0..self.1).rev().map(|rank| self.spawn(desk, rank, flags)).collect();
        all.reverse();
        all
    }

    /// Asserts that all exit with `status` and only the first says anything, which it returns.
    #[track_caller]
    fn ends(self, desk: &Desk, flags: &str, status: i32) -> Ran {
        let mut all = finish(self.spawn_all(desk, &format!("--log error {flags}")), status);
        for other in all.drain(1..) {
            assert_eq!(other.stdout + &other.stderr, "");
        }
        all.remove(0)
    }
}

#[track_caller]
fn finish(all: Vec<Process>, status: i32) -> Vec<Ran> {
    all.into_iter().map(|mut process| process.finish().exits(status)).collect()
}

/// The text of the seat's file, once a leader has written it.
fn seat(desk: &Desk) -> String {
    let read = || fs::read_to_string(fs::read_dir(desk.path(SEAT)).ok()?.last()?.ok()?.path()).ok();
    let mut text = String::new();
    until("there is a leader", || {
        text = read().unwrap_or_default();
        text.ends_with('}')
    });
    text
}

#[test]
fn one_two_or_three_processes_give_the_result_of_run() {
    for size in 1..=3 {
        let desk = Desk::new();
        let all = Step(0, size).spawn_all(&desk, "flow.toml --json");
        all.iter().for_each(|process| _ = process.logs("task done", 1));
        let ran = finish(all, 0);
        assert_eq!(ran[0].json()["out"], "flow.parapod");
        assert_eq!(ran[0].json()["converged"], true);
        assert!(ran[0].stderr.contains(&format!("{size} worker")));
        assert!(ran[1..].iter().all(|other| other.stdout.is_empty()));
        desk.equals_local("flow.parapod", "flow.toml");
    }
}

#[test]
fn processes_without_a_launcher_choose_one_leader() {
    let desk = Desk::new();
    let spawn = |flags| Process::spawn(&mut plain(&desk, flags));
    let ran = finish((0..3).map(|_| spawn("flow.toml --out out --processes 3")).collect(), 0);
    let leaders: Vec<_> = ran.iter().filter(|it| it.stdout.contains("Results in out")).collect();
    assert!(leaders.len() == 1 && leaders[0].stderr.contains("3 workers"));
    desk.equals_local("out", "flow.toml");

    spawn("flow.toml --out alone").finish().exits(0).says("1 worker with");
    assert_eq!(
        fs::read(desk.path("alone/states.npy")).ok(),
        fs::read(desk.path("out/states.npy")).ok()
    );
}

#[test]
fn all_exit_with_3_if_it_does_not_converge() {
    let desk = Desk::new();
    Step(0, 3).ends(&desk, "flow.toml --out out --set parareal.max_iterations=1", 3);
    assert!(desk.path("out/states.npy").exists());
    Step(1, 2).ends(&desk, "flow.toml --out out", 0).says("starts again");
    assert_eq!(fs::read_dir(desk.path("out/parapod-work/stores")).unwrap().count(), 1);
}

#[test]
fn verify_and_accuracy_reach_the_job_in_a_folder_with_an_odd_name() {
    let flags = "flow.toml --out a%20#?é --verify --accuracy --slots 2 --json";
    let report = Step(0, 2).ends(&Desk::new(), flags, 0).json();
    assert!(report["iterations"][0]["error"].is_number() && report["accuracy"]["time"].is_number());
}

#[test]
fn bad_input_is_reported_once_and_leaves_nothing() {
    let cases = [
        ("flow.toml --set equation.diffusion=sin(", "equation.diffusion"),
        ("missing.toml", "missing.toml"),
        ("flow.toml --memory 1KB", "of memory"),
        ("flow.toml --threds 2", "--threds"),
        ("flow.toml --out flow.toml/out", "cannot use flow.toml/out"),
        ("flow.toml --interface nowhere0", "--interface"),
    ];
    std::thread::scope(|scope| {
        for (flags, words) in cases {
            scope.spawn(move || {
                let desk = Desk::new();
                Step(0, 3).ends(&desk, flags, 2).says(words);
                assert_eq!(fs::read_dir(desk.path(".")).unwrap().count(), 1, "{flags}");
            });
        }
    });
}

#[test]
fn processes_divide_what_slurm_gave_their_node() {
    let (desk, step) = (Desk::new(), Step(0, 2));
    let spawn = |rank| {
        let given = [("SLURM_MEM_PER_NODE", "800"), ("SLURM_CPUS_ON_NODE", "2")];
        Process::spawn(step.command(&desk, rank, "flow.toml").envs(given))
    };
    let all = vec![spawn(0), spawn(1)];
    let worker = all[1].logs("ready", 1);
    assert_eq!((worker["threads"].as_u64(), worker["memory"].as_u64()), (Some(1), Some(300 << 20)));
    finish(all, 0);
}

#[test]
fn only_the_user_reads_the_token_and_only_the_token_admits() {
    use std::io::{BufRead, BufReader, Write};

    let (desk, step) = (Desk::new(), Step(0, 2));
    let leader = step.spawn(&desk, 0, "flow.toml --out out");
    let notice: serde_json::Value = serde_json::from_str(&seat(&desk)).unwrap();
    let (address, token) =
        (&notice["notice"]["Open"]["addresses"][0], &notice["notice"]["Open"]["token"]);
    for (path, mode) in [(SEAT.to_owned(), 0o700), (format!("{SEAT}/leader-1"), 0o600)] {
        assert_eq!(fs::metadata(desk.path(&path)).unwrap().permissions().mode() & 0o777, mode);
    }
    let mut socket = std::net::TcpStream::connect(address.as_str().unwrap()).unwrap();
    writeln!(
        socket,
        r#"{{"Hello":{{"token":"wrong","rank":1,"place":{{"host":"a","cores":""}}}}}}"#
    )
    .unwrap();
    let heard: Vec<_> = BufReader::new(socket).lines().map(Result::unwrap).collect();
    assert!(heard.len() == 1 && heard[0].contains("Greeting"), "{heard:?}");

    let ran = finish(vec![leader, step.spawn(&desk, 1, "flow.toml --out out")], 0);
    let shown = [&ran[0].stderr, &ran[1].stderr, &seat(&desk)].map(String::clone).concat();
    assert!(!shown.contains(token.as_str().unwrap()));
}

#[test]
fn a_stepper_runs_in_every_process_and_its_crash_loses_no_work() {
    let desk = Desk::new();
    fs::write(desk.path("ring.toml"), model::PROBLEM).unwrap();
    Step(0, 2).ends(&desk, "ring.toml", 2).says("add --stepper ring=");

    let launch = |step: Step| {
        let command = |rank| step.command(&desk, rank, "ring.toml --out out --stepper");
        (0..step.1).map(|rank| Process::spawn(command(rank).arg(model::flag(0.0)))).collect()
    };
    fs::write(desk.path("broken"), "").unwrap();
    let ran = finish(launch(Step(1, 2)), 1);
    assert!(ran.iter().all(|it| it.stderr.contains("the model is up")));
    assert!(ran[0].stderr.contains("out of fuel") && ran[0].stderr.contains("work is kept"));

    fs::remove_file(desk.path("broken")).unwrap();
    let before = model::answered(&desk.path(""), "fine 0.0 ");
    finish(launch(Step(2, 3)), 0);
    model::assert_solved(&desk.path("out"));
    assert!(before > 0 && model::answered(&desk.path(""), "fine 0.0 ") == before);
}

#[test]
fn a_leader_with_little_memory_only_coordinates() {
    let (desk, step) = (Desk::new(), Step(0, 2));
    let problem = "flow.toml --set parareal.method=sequential";
    let needs = desk.run(&format!("check {problem} --threads 1 --json")).exits(0).json();
    let [shared, task] = ["memory_shared", "memory_task"].map(|key| needs[key].as_u64().unwrap());
    // An eighth is for the cache.
    let flags = format!("{problem} --out out --memory {}", (task + shared + shared / 4) / 7 * 8);
    Step(0, 1).ends(&desk, &flags, 2).says("of memory");
    step.ends(&desk, &flags, 0).says("1 worker with").says("memory only to coordinate");
    desk.equals_local("out", problem);
}
