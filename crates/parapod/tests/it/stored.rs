//! The result folders of earlier releases open, resume and end within their tolerance.

use std::fs;
use std::path::Path;

use crate::fixtures::{assert_sequential, copy, folders, formats, with_other_bits};
use crate::support::{Desk, RING};

/// A stored folder as `out`, beside its problem as `p.toml`.
fn desk(problem: &Path, stored: &Path) -> Desk {
    let desk = Desk::with(fs::read(problem).unwrap());
    copy(stored, &desk.path("out"));
    desk
}

fn assert_resumes(desk: &Desk, flags: &str) {
    desk.run("out", flags).exits(0).says("Resuming");
    assert_eq!(desk.report("out")["verdict"], "converged");
    assert_sequential(&desk.path("out"), |sequential| {
        desk.run("exact", &format!("{flags} {sequential}")).exits(0);
        desk.path("exact")
    });
}

/// Calls `check` with each of the folders in `stored/*/KIND/` and the flags of its run.
fn each(kind: &str, check: impl Fn(&Desk, &str)) {
    for format in formats() {
        for stored in folders(&format.join(kind)) {
            println!("{}", stored.display());
            let flags = fs::read_to_string(stored.join("flags")).unwrap();
            check(&desk(&format.join("observed.toml"), &stored), &flags);
        }
    }
}

/// These have no series or fields, and were killed in their second pass.
#[test]
fn runs_that_earlier_releases_stored_resume() {
    let first = &formats()[0];
    for method in ["adaptive", "multilevel"] {
        let desk = desk(&first.join("p.toml"), &first.join(method));
        assert_resumes(&desk, &format!("--set parareal.method={method}"));
    }
}

#[test]
fn killed_runs_of_every_method_resume() {
    each("killed", |desk, flags| {
        assert_resumes(desk, flags);
        assert!(desk.series("out").len() > 1);
        let verified = desk.report("out")["iterations"][0]["error"].is_f64();
        assert_eq!(verified, flags.contains("--verify"));
    });
}

#[test]
fn finished_runs_of_every_method_report_again_or_go_on() {
    each("finished", |desk, flags| {
        let stopped = desk.report("out")["verdict"] == "not_converged";
        for result in ["states.npy", "fields.npy", "series.csv", "report.json"] {
            fs::remove_file(desk.path("out").join(result)).unwrap();
        }
        let more = if stopped { "--set parareal.max_iterations=50" } else { "" };
        assert_resumes(desk, &format!("{flags} {more}"));
        assert!(desk.series("out").len() > 1);
    });
}

/// Their objects are computed again by today's kernels, whatever bits those give.
#[test]
fn killed_runs_that_have_lost_their_objects_end_all_the_same() {
    each("killed", |desk, flags| {
        fs::remove_dir_all(desk.path("out/parapod-work/objects")).unwrap();
        desk.run("out", flags).exits(0);
        assert_sequential(&desk.path("out"), |sequential| {
            desk.run("exact", &format!("{flags} {sequential}")).exits(0);
            desk.path("exact")
        });
    });
}

#[test]
fn a_run_whose_objects_come_out_with_other_bits_goes_back() {
    let (desk, journal) = (Desk::with(RING), "out/parapod-work/journal");
    desk.run("out", "").exits(0);
    let (states, changed) = (desk.read("out/states.npy"), with_other_bits(&desk.read(journal)));
    desk.write(journal, &changed);
    desk.run("out", "").exits(0).says("Resuming");
    assert_eq!(desk.read("out/states.npy"), states);
    let mended = desk.read(journal);
    assert!(mended.len() > changed.len() && mended.starts_with(&changed));
    desk.run("out", "").exits(0);
    assert!(desk.read(journal) == mended);
}
