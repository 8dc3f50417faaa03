//! The error control, the fine steps and the stretches, in `report.json` and on the page.

use parapod_output::{ErrorControl, Evidence, IterationReport, Report, Stretch};
use serde_json::{Value, json};

use crate::{filled, ring, text};

/// `report.json` and the page of a run of 1000 steps.
fn written(method: &str, evidence: &Evidence) -> (String, String) {
    let dir = tempfile::tempdir().unwrap();
    let iterations = vec![IterationReport { k: 1, estimate: 4e-7, ..Default::default() }];
    let report = Report { method: method.into(), steps: 1000, iterations, ..Report::default() };
    filled(dir.path(), ring(4, 2)).finish(report, evidence, &[]).unwrap();
    (text(dir.path(), "report.json"), text(dir.path(), "report.html"))
}

fn between<'a>(text: &'a str, from: &str, to: &str) -> &'a str {
    text.split_once(from).unwrap().1.split_once(to).unwrap().0
}

#[test]
fn the_keys_stand_beside_those_of_the_report_and_read_back() {
    let stretches =
        vec![Stretch::new(0.0, 0.5, true, 1e-9, 7), Stretch::new(0.5, 1.0, false, f64::NAN, 9)];
    let (text, _) = written("certified", &Evidence::new(500, ErrorControl::Bound, stretches));
    let keys: Value = serde_json::from_str(&text).unwrap();
    assert_eq!((&keys["fine_steps"], &keys["error_control"]), (&json!(500), &json!("bound")));
    let last = json!({ "from": 0.5, "to": 1.0, "fine": false, "bound": null, "modes": 9 });
    assert_eq!(keys["stretches"][1], last);
    assert_eq!(serde_json::from_str::<Report>(&text).unwrap().steps, 1000);
    let evidence: Evidence = serde_json::from_str(&text).unwrap();
    assert_eq!(evidence.stretches[0], Stretch::new(0.0, 0.5, true, 1e-9, 7));
    assert!(evidence.stretches[1].bound.is_nan());
}

#[test]
fn a_report_without_the_keys_or_with_another_control_claims_nothing() {
    for keys in [json!(Report::default()), json!({ "error_control": "oracle" })] {
        let evidence: Evidence = serde_json::from_value(keys).unwrap();
        assert_eq!(evidence, Evidence::new(0, ErrorControl::Unknown, Vec::new()));
        assert!(evidence.sentences(1000).is_empty());
    }
}

#[test]
fn the_page_names_the_error_control_and_the_fine_steps() {
    for (method, control, words) in [
        ("certified", ErrorControl::Bound, "a proven bound"),
        ("adaptive", ErrorControl::Safeguard, "an estimate and no proof"),
        ("sequential", ErrorControl::Sequential, "the sequential solve itself"),
    ] {
        let (_, page) = written(method, &Evidence::new(125, control, Vec::new()));
        let header = between(&page, "<header", "</header>");
        assert!(header.contains(words), "{header}");
        assert!(header.contains("125, against 1000 time steps (12.5%)"), "{header}");
        assert_eq!(header.contains("passes"), method == "adaptive", "{header}");
        assert_eq!(header.contains("Error bound"), method == "certified", "{header}");
    }
}

#[test]
fn thinning_keeps_every_fine_span_and_the_largest_bound() {
    let stretch = |n: u32| {
        let bound = if n == 4321 { 0.5 } else { 0.25 };
        Stretch::new(n.into(), (n + 1).into(), n < 3 || n == 7000, bound, 5)
    };
    let evidence = Evidence::new(4, ErrorControl::Bound, (0..9000).map(stretch).collect());
    let (_, page) = written("certified", &evidence);
    let data: Value = serde_json::from_str(between(&page, r#"id="data">"#, "</script>")).unwrap();
    assert_eq!(data["stretches"]["fine"], json!([[0.0, 3.0], [7000.0, 7001.0]]));
    let bounds = data["stretches"]["bounds"].as_array().unwrap();
    assert_eq!(bounds.len(), 300);
    assert_eq!(bounds.iter().filter(|point| point[1] == 0.5).count(), 1);
}
