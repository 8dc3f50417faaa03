//! The result folder, written from made-up states.

mod evidence;

use std::fs;
use std::path::Path;

use parapod_output::{
    Activity, Evidence, IterationReport, Layout, Mesh, Report, Results, Span, Verdict,
};

const HOSTILE: &str = "</script><b>";

/// A periodic interval of `cells` cells, with states at the times 0, 1, 2, ...
fn ring(cells: u32, states: usize) -> Layout {
    let mesh = Mesh {
        dimension: 1,
        points: (0..=cells).map(|i| [f64::from(i), 0.0, 0.0]).collect(),
        cells: (0..cells).flat_map(|i| [i, i + 1]).collect(),
        nodes: (0..=cells).map(|i| i % cells).collect(),
    };
    Layout {
        columns: cells as usize,
        mesh: Some(mesh),
        nodes: (0..cells).map(f64::from).collect(),
        times: (0..states).map(|i| i as f64).collect(),
        vtu_every: 1,
        end: (states - 1) as f64,
        ..Layout::default()
    }
}

fn write(dir: &Path, layout: Layout, report: Report, spans: &[Span]) -> Report {
    filled(dir, layout).finish(report, &Evidence::default(), spans).unwrap()
}

/// Every value of a state is its time, and every quantity is twice the time.
fn filled(dir: &Path, layout: Layout) -> Results {
    let mut results = Results::create(dir, layout.clone()).unwrap();
    for &time in &layout.times {
        results.state(&vec![time; layout.columns]).unwrap();
        let row = [vec![time], vec![2.0 * time; layout.quantities.len()]].concat();
        results.row(&row).unwrap();
        results.row(&row).unwrap();
    }
    for &time in &layout.field_times {
        results.field(&vec![time; layout.columns]).unwrap();
    }
    results
}

fn listing(dir: &Path) -> Vec<String> {
    let names = fs::read_dir(dir).unwrap().map(|e| e.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<_> = names.collect();
    names.sort();
    names
}

fn text(dir: &Path, name: &str) -> String {
    fs::read_to_string(dir.join(name)).unwrap()
}

#[test]
fn thinning_keeps_the_last_state_and_every_field_in_order_of_time() {
    let dir = tempfile::tempdir().unwrap();
    let layout = Layout { vtu_every: 3, field_times: vec![0.5, 3.0], ..ring(4, 5) };
    let mut report = write(dir.path(), layout, Report::default(), &[]);
    report.files.sort();
    assert_eq!(report.files, listing(dir.path()));
    let pvd = text(dir.path(), "solution.pvd");
    let listed: Vec<_> = pvd.split('"').filter(|part| part.ends_with(".vtu")).collect();
    assert_eq!(
        listed,
        ["solution_0000.vtu", "field_0000.vtu", "solution_0003.vtu", "solution_0004.vtu"]
    );
    let fields =
        npyz::NpyFile::new(fs::File::open(dir.path().join("fields.npy")).unwrap()).unwrap();
    assert_eq!(fields.shape(), [2, 4]);
    assert_eq!(fields.into_vec::<f64>().unwrap(), [[0.5; 4], [3.0; 4]].concat());
}

#[test]
fn stale_results_go_and_other_files_stay() {
    let dir = tempfile::tempdir().unwrap();
    write(dir.path(), ring(4, 5), Report::default(), &[]);
    for name in ["notes.txt", "series.csv", "solution_0099.vtu"] {
        fs::write(dir.path().join(name), "mine").unwrap();
    }
    let report = text(dir.path(), "report.json").replace("\"nodes.npy\"", "\"notes.txt\"");
    fs::write(dir.path().join("report.json"), report).unwrap();
    write(dir.path(), Layout { vtu_every: 0, ..ring(4, 2) }, Report::default(), &[]);
    let expected = "nodes.npy notes.txt report.html report.json series.csv solution_0099.vtu \
                    states.npy times.npy";
    assert_eq!(listing(dir.path()).join(" "), expected);
}

#[test]
fn an_abandoned_or_short_write_leaves_earlier_results_whole() {
    let dir = tempfile::tempdir().unwrap();
    write(dir.path(), ring(4, 5), Report::default(), &[]);
    let before = (listing(dir.path()), fs::read(dir.path().join("states.npy")).unwrap());
    let mut results = Results::create(dir.path(), ring(3, 2)).unwrap();
    results.state(&[0.0; 3]).unwrap();
    let error = results.finish(Report::default(), &Evidence::default(), &[]).unwrap_err();
    assert!(error.to_string().contains("states.npy"), "{error}");
    assert_eq!((listing(dir.path()), fs::read(dir.path().join("states.npy")).unwrap()), before);
}

#[test]
fn names_stay_text_and_the_late_mean_is_exact_for_a_line() {
    let dir = tempfile::tempdir().unwrap();
    let quantities = [HOSTILE, "=1+1", "a,\"b\""].map(String::from).into();
    let report = Report { problem: HOSTILE.into(), message: HOSTILE.into(), ..Report::default() };
    let report = write(dir.path(), Layout { quantities, ..ring(4, 4) }, report, &[]);
    let csv = text(dir.path(), "series.csv");
    assert_eq!(csv.lines().next().unwrap(), r#"t,</script><b>,'=1+1,"a,""b""""#);
    assert_eq!(csv.lines().count(), 5);
    assert!(!text(dir.path(), "report.html").contains("<b>"));
    assert_eq!((report.series[1].last, report.series[1].late_mean), (6.0, 4.5));
}

#[test]
fn numbers_that_are_not_finite_are_null_and_read_back() {
    let dir = tempfile::tempdir().unwrap();
    let pass = IterationReport { k: 1, estimate: f64::INFINITY, ..Default::default() };
    let iterations = vec![pass.clone(), IterationReport { error: Some(f64::NAN), ..pass }];
    let report = Report { verdict: Verdict::Diverged, iterations, ..Report::default() };
    write(dir.path(), ring(4, 2), report, &[]);
    let json: serde_json::Value = serde_json::from_str(&text(dir.path(), "report.json")).unwrap();
    assert_eq!((&json["format"], &json["converged"]), (&1.into(), &false.into()));
    assert!(json["iterations"][0]["estimate"].is_null());
    assert!(json["iterations"][0].get("error").is_none());
    let report: Report = serde_json::from_value(json).unwrap();
    assert!(report.iterations[1].error.unwrap().is_nan());
}

#[test]
fn the_page_stays_small_for_a_large_run() {
    let dir = tempfile::tempdir().unwrap();
    let count = 1000;
    let pass = |k| IterationReport {
        k,
        estimates: vec![0.123; count],
        modes: vec![9; count],
        ..Default::default()
    };
    let report = Report {
        subinterval_ends: (1..=count).map(|n| n as f64).collect(),
        iterations: (1..=60).map(pass).collect(),
        ..Report::default()
    };
    let span = |i: usize| Span {
        worker: Some(format!("worker {}", i % count)),
        activity: Activity::Fine,
        iteration: i / count,
        started: (i / count) as f64,
        finished: (i / count) as f64 + 0.5,
    };
    let spans: Vec<_> = (0..60 * count).map(span).collect();
    write(dir.path(), Layout { vtu_every: 0, ..ring(2000, count) }, report, &spans);
    assert!(text(dir.path(), "report.html").len() < 1 << 20);
}
