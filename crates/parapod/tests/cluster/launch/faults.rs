//! Processes that are stopped, die, come late or never come.

use super::{LONG, Step, finish};
use crate::harness::Desk;
use crate::process::Process;

/// A launch into `out` that has done some of its tasks.
fn under_way(desk: &Desk, step: Step, flags: &str) -> Vec<Process> {
    let all = step.spawn_all(desk, &format!("{LONG} --out out {flags}"));
    all[0].logs("iteration done", 1);
    all
}

#[test]
fn a_stopped_launch_resumes_on_another_number_of_processes() {
    let desk = Desk::new();
    let all = under_way(&desk, Step(0, 3), "");
    // Slurm sends it twice.
    all.iter().for_each(|process| (0..2).for_each(|_| process.signal("TERM")));
    assert!(finish(all, 1)[0].stderr.contains("launch it again to resume"));

    // As for `run`, a comment makes no other problem.
    let text = std::fs::read_to_string(desk.path("flow.toml")).unwrap();
    std::fs::write(desk.path("flow.toml"), text + "# again\n").unwrap();
    Step(1, 2).ends(&desk, &format!("{LONG} --out out"), 0).says("Resuming from");
    desk.equals_local("out", LONG);
}

#[test]
fn what_a_killed_launch_left_misleads_no_launch_of_the_same_name() {
    let desk = Desk::new();
    drop(under_way(&desk, Step(0, 2), ""));
    Step(0, 2).ends(&desk, &format!("{LONG} --out out"), 0).says("Resuming from").says("2 workers");
    desk.equals_local("out", LONG);
}

#[test]
fn the_others_finish_without_a_follower_that_dies() {
    let desk = Desk::new();
    let mut all = under_way(&desk, Step(0, 3), "");
    drop(all.pop());
    assert!(finish(all, 0)[0].stderr.contains("process 2 on"));
    desk.equals_local("out", LONG);
}

#[test]
fn followers_do_not_outlive_a_leader_that_dies_or_freezes() {
    for signal in ["KILL", "STOP"] {
        let desk = Desk::new();
        let mut all = under_way(&desk, Step(0, 3), "--wait-seconds 10");
        let followers = all.split_off(1);
        all[0].signal(signal);
        let ran = finish(followers, 1);
        assert_eq!(ran.iter().filter(|it| it.stderr.contains("first process is gone")).count(), 1);
    }
}

#[test]
fn a_late_process_joins_and_one_after_the_end_learns_the_status() {
    let (desk, step) = (Desk::new(), Step(0, 3));
    let flags = format!("{LONG} --out out --set parareal.max_iterations=3 --wait-seconds 5");
    let leader = step.spawn(&desk, 0, &flags);
    leader.logs("only 1 of 3 processes have come", 1);
    let late = step.spawn(&desk, 1, &flags);
    late.logs("task done", 1);
    finish(vec![leader, late], 3);
    step.spawn(&desk, 2, &flags).finish().exits(3);
}

#[test]
fn a_follower_gives_up_on_a_leader_that_never_comes() {
    let desk = Desk::new();
    let mut alone = Step(0, 2).spawn(&desk, 1, "flow.toml --out out --wait-seconds 2");
    alone.finish().exits(1).says("found no first process in out");
    assert!(!desk.path("out").exists());
}

#[test]
fn a_job_that_cannot_go_on_ends_the_launch_and_keeps_its_work() {
    let desk = Desk::new();
    let mut command = Step(0, 1).command(&desk, 0, "flow.toml --out out --wait-seconds 3");
    let mut stuck = Process::spawn(command.env("TMPDIR", desk.path("missing")));
    stuck.finish().exits(1).says("could not go on for 3 s").says("cannot write results");
    Step(1, 1).ends(&desk, "flow.toml --out out", 0);
    desk.equals_local("out", "flow.toml");
}
