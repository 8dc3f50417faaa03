//! What a result folder holds already, and who else wants it.

use std::fs;

use super::{LONG, SEAT, Step, finish, plain, seat};
use crate::harness::Desk;
use crate::process::Process;

const FLAGS: &str = "flow.toml --out out";

#[test]
fn a_finished_launch_is_not_solved_again_nor_replaced_by_another_problem() {
    let desk = Desk::new();
    Step(0, 2).ends(&desk, FLAGS, 0);
    let report = fs::read(desk.path("out/report.json")).unwrap();
    fs::remove_file(desk.path("out/states.npy")).unwrap();
    Step(0, 2).ends(&desk, FLAGS, 0).says("has finished already");
    desk.equals_local("out", "flow.toml");

    let other = "flow.toml --set mesh.cells=8";
    Step(1, 2).ends(&desk, &format!("{other} --out out"), 2).says("holds a different problem");
    desk.run(&format!("run {other} --out out")).exits(2).says("holds a different problem");
    assert_eq!(fs::read(desk.path("out/report.json")).unwrap(), report);
    Step(2, 2).ends(&desk, &format!("{other} --out out --overwrite"), 0);
    fs::remove_dir_all(desk.path("out-local")).unwrap();
    desk.equals_local("out", other);
}

#[test]
fn run_and_launch_take_turns_in_a_folder() {
    let desk = Desk::new();
    desk.run(&format!("run {FLAGS}")).exits(0);
    Step(0, 1).ends(&desk, FLAGS, 0).says("cannot use the work of `run`");
    desk.run(&format!("run {FLAGS}")).exits(0).says("Resuming from");
    desk.run(&format!("run {FLAGS} --set mesh.cells=8 --overwrite")).exits(0);
    assert_eq!(fs::read_dir(desk.path("out/parapod-work/stores")).unwrap().count(), 0);

    Step(1, 1).ends(&desk, "flow.toml --out new", 0);
    desk.run("run flow.toml --out new").exits(0);
    desk.equals_local("new", "flow.toml");
}

#[test]
fn foreign_results_are_left_alone() {
    let desk = Desk::new();
    fs::create_dir(desk.path("out")).unwrap();
    fs::write(desk.path("out/states.npy"), "mine").unwrap();
    Step(0, 2).ends(&desk, FLAGS, 2).says("already holds a states.npy");
    assert_eq!(fs::read_dir(desk.path("out")).unwrap().count(), 1);
}

/// The first launch has locked nothing yet, as on a file system without locks.
#[test]
fn a_second_launch_is_turned_away_and_does_no_harm() {
    let (desk, first) = (Desk::new(), Step(0, 2));
    let leader = first.spawn(&desk, 0, FLAGS);
    seat(&desk);
    Step(1, 3).ends(&desk, FLAGS, 1).says("out is in use by another launch");
    first.spawn(&desk, 0, FLAGS).finish().exits(1).says("in use");
    Process::spawn(&mut plain(&desk, FLAGS)).finish().exits(1).says("in use");
    let ran = finish(vec![leader, first.spawn(&desk, 1, FLAGS)], 0);
    assert!(ran[0].stderr.contains("2 workers"));
}

#[test]
fn run_and_launch_keep_each_other_out() {
    let (desk, flags) = (Desk::new(), format!("{LONG} --set time.end=90 --out out"));
    let mut run = desk.spawn(&format!("run {flags}"));
    run.logs("unknowns", 1);
    run.signal("STOP");
    Step(0, 2).ends(&desk, &flags, 1).says("another run is using");
    run.kill();

    let leader = Step(1, 1).spawn(&desk, 0, &flags);
    leader.logs("job started", 1);
    leader.signal("STOP");
    desk.run(&format!("run {flags}")).exits(1).says("another run is using");
}

#[test]
fn a_damaged_seat_is_taken_over() {
    let desk = Desk::new();
    fs::create_dir_all(desk.path(SEAT)).unwrap();
    for (name, text) in [("leader-4", "{\"format\":1,\"noti"), ("leader-09", ""), (".nfs0001", "")]
    {
        fs::write(desk.path(SEAT).join(name), text).unwrap();
    }
    Step(0, 2).ends(&desk, FLAGS, 0);
    assert!(desk.path(SEAT).join("leader-5").exists());
}
