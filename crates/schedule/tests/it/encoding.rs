use parapod_schedule::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use xxhash_rust::xxh3::xxh3_64;

use crate::toy::vector;

fn object() -> impl Strategy<Value = Object> {
    let array = (0..5_usize, 0..5_usize).prop_flat_map(|(rows, cols)| {
        let single = vec(any::<u32>().prop_map(f32::from_bits), rows * cols).prop_map(Data::F32);
        let double = vec(any::<u64>().prop_map(f64::from_bits), rows * cols).prop_map(Data::F64);
        prop_oneof![single, double].prop_map(move |data| Array { rows, cols, data })
    });
    vec(array, 0..4).prop_map(|arrays| Object { arrays })
}

fn record() -> impl Strategy<Value = Record> {
    let numbers = (vec(prop::num::f64::ANY, 0..6), prop::num::f64::ANY);
    ("(?s).{0,9}", numbers, any::<u64>()).prop_map(|(text, (summary, x), digest)| Record {
        task: text.clone(),
        fingerprint: (digest % 2 == 0).then_some(digest / 2),
        summary,
        outputs: vec![Stored { key: "a".into(), digest, bytes: !digest, copy: digest as u32 % 3 }],
        seconds: Seconds {
            setup: 1.0,
            fine: x,
            pod: 2.0,
            projection: 3.0,
            augmentation: 4.0,
            coarse: 5.0,
            transfer: 6.0,
        },
        threads: 3,
        worker: text,
        started: 0.1,
        finished: x,
    })
}

fn encode(object: &Object) -> Vec<u8> {
    let mut bytes = Vec::new();
    object.write_to(&mut bytes).unwrap();
    bytes
}

/// Unlike `==`, this takes NaN as equal to itself.
fn shown(value: impl std::fmt::Debug) -> String {
    format!("{value:?}")
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn objects_keep_every_bit(object in object()) {
        let (bytes, stored) = (encode(&object), object.stored("a"));
        prop_assert_eq!(bytes.len() as u64, stored.bytes);
        let read = Object::read_stored(&bytes[..], &stored).unwrap();
        prop_assert_eq!(shown(&read), shown(&object));
        prop_assert_eq!(encode(&read), bytes);
    }

    #[test]
    fn a_changed_or_cut_object_is_damaged(object in object(), at: Index, flip in 1..=255_u8) {
        let (mut bytes, stored) = (encode(&object), object.stored("a"));
        let at = at.index(bytes.len());
        bytes[at] ^= flip;
        for bytes in [&bytes[..], &bytes[..at]] {
            let damaged = matches!(Object::read_stored(bytes, &stored), Err(Failure::Damaged { .. }));
            prop_assert!(damaged);
        }
    }

    #[test]
    fn records_keep_every_number(record in record()) {
        prop_assert_eq!(shown(Record::decode(&record.encode()).unwrap()), shown(record));
    }

    #[test]
    fn a_changed_record_is_refused(record in record(), at: Index, flip in 1..=255_u8) {
        let mut bytes = record.encode();
        *at.get_mut(&mut bytes) ^= flip;
        prop_assert!(matches!(Record::decode(&bytes), Err(DecodeError::Damaged(_))));
    }

    #[test]
    fn a_torn_journal_keeps_its_whole_records(records in vec(record(), 1..4), at: Index) {
        let (last, whole) = records.split_last().unwrap();
        let mut bytes: Vec<u8> = whole.iter().flat_map(Record::encode).collect();
        let tail = last.encode();
        bytes.extend(&tail[..at.index(tail.len())]);
        prop_assert_eq!(shown(Record::decode_all(&bytes).unwrap()), shown(whole));
    }
}

#[test]
fn an_object_of_many_chunks_is_read_back() {
    let object = vector((0..100_000).map(f64::from).collect());
    assert_eq!(Object::read_stored(&encode(&object)[..], &object.stored("a")), Ok(object));
}

#[test]
fn a_claimed_size_is_checked_before_allocating() {
    for rows in [1 << 50, u64::MAX] {
        let mut bytes = encode(&vector(vec![1.0]));
        bytes[24..32].copy_from_slice(&u64::to_le_bytes(rows));
        let error = Object::read_from(&bytes[..], bytes.len() as u64).unwrap_err();
        assert_eq!(error.to_string(), "its sizes do not match its length");
    }
}

#[test]
fn a_sound_object_with_other_contents_is_damaged() {
    let result =
        Object::read_stored(&encode(&vector(vec![1.0]))[..], &vector(vec![2.0]).stored("a"));
    assert!(matches!(result, Err(Failure::Damaged { .. })));
}

#[test]
fn later_formats_are_named() {
    let mut bytes = encode(&Object::default());
    bytes[4] = 2;
    assert!(matches!(Object::read_from(&bytes[..], 24), Err(DecodeError::Version(2))));
    let line = format!("{:016x} 2 {{}}\n", xxh3_64(b"2 {}"));
    assert!(matches!(Record::decode_all(line.as_bytes()), Err(DecodeError::Version(2))));
}
