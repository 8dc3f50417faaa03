//! `[stepper]`.

use parapod_problem::{Error, Problem};
use proptest::prelude::*;

use crate::arrays::{encode, npy};
use crate::{assert_orderly, assert_refused, damaged, parse, seeded};

const STEPPER: &str = "[stepper]\nname = 'wave'\ninitial = [1, 'pi']\n\n[time]\nend = 2\n";

fn from_file(name: &str, initial: &str, order: &str, shape: &str) -> Result<Problem, Error> {
    let bytes = npy("<f8", order, shape, &encode(&[1., 2., 3., 4., 5., 6.], "f8", false));
    parse(STEPPER, &[&format!("stepper.initial={initial}")], &[(name, &bytes)])
}

#[test]
fn the_whole_array_is_the_state_unless_a_row_is_chosen() {
    for (initial, order, shape, expected) in [
        ("u.npy", "False", "6,", &[1., 2., 3., 4., 5., 6.][..]),
        ("u.npy", "False", "2, 3", &[1., 2., 3., 4., 5., 6.]),
        ("u.npy", "False", "2, 1, 3", &[1., 2., 3., 4., 5., 6.]),
        ("u.npy", "True", "2, 3", &[1., 3., 5., 2., 4., 6.]),
        ("{ file = 'u.npy', row = -1 }", "False", "2, 3", &[4., 5., 6.]),
    ] {
        let problem = from_file("u.npy", initial, order, shape).unwrap();
        assert_eq!(*problem.stepper().unwrap().initial, *expected, "{initial} {order} {shape}");
        assert!(problem.warnings().is_empty());
    }
    let earlier = from_file("a/states.npy", "a/states.npy", "False", "2, 3").unwrap();
    assert!(earlier.warnings()[0].contains("row = -1"));
}

#[test]
fn what_has_no_meaning_for_a_stepper_is_refused() {
    for (setting, expected) in [
        ("stepper.name=python model.py", "--stepper NAME=COMMAND"),
        ("stepper.command=ls", "command"),
        ("stepper.initial=[]", "holds no value"),
        ("stepper.initial=sin(x)", "needs a file"),
        ("mesh.cells=4", "[stepper]"),
        ("time.scheme=bdf2", "[stepper]"),
        ("parareal.coarse_step=1", "[stepper]"),
        ("output.times=[1]", "[stepper]"),
    ] {
        assert_refused(parse(STEPPER, &[setting], &[]), expected);
    }
}

#[test]
fn each_key_makes_another_problem() {
    let fingerprint = |all: &[&str]| parse(STEPPER, all, &[]).unwrap().fingerprint().to_owned();
    for setting in
        ["stepper.name=other", "stepper.initial=[1, 3]", "stepper.autonomous=true", "time.step=2"]
    {
        assert_ne!(fingerprint(&[setting]), fingerprint(&[]), "{setting}");
    }
    assert_eq!(fingerprint(&["stepper.autonomous=false"]), fingerprint(&[]));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_stepper_is_refused_in_good_order(bytes in damaged(STEPPER.as_bytes())) {
        assert_orderly(parse(&String::from_utf8_lossy(&bytes), &[], &[]));
    }
}
