//! Who gets which slot.

use parapod_api::{Peer, Token};

use super::*;

/// Its connection is never used.
fn join(pool: &Pool, instance: &str, offer: Offer, started: u64) -> Option<WorkerId> {
    let peer = Peer::new("http://127.0.0.1:1", "", Token::default(), None).unwrap();
    let client = WorkerClient::new(peer.connect());
    let started = SystemTime::UNIX_EPOCH + Duration::from_secs(started);
    pool.add(Remote { address: String::new(), instance: instance.into(), offer, started, client })
}

fn worker(pool: &Pool, instance: &str, slots: usize) -> Option<WorkerId> {
    join(pool, instance, Offer { slots, ..Offer::default() }, 0)
}

fn sized(slots: usize, memory: u64) -> Offer {
    Offer { slots, memory: Some(memory), steppers: Vec::new() }
}

fn take_all(share: &Share) -> Vec<Slot> {
    std::iter::from_fn(|| take(share, 0)).collect()
}

fn workers(slots: &[Slot]) -> Vec<WorkerId> {
    slots.iter().map(|slot| slot.worker).collect()
}

fn take(share: &Share, preferred: WorkerId) -> Option<Slot> {
    share.want(true);
    let choose = |free: &[WorkerId]| if free.contains(&preferred) { preferred } else { free[0] };
    share.take(|free| Some(((), choose(free)))).map(|((), slot)| slot)
}

#[tokio::test]
async fn a_job_that_finds_no_worker_for_a_backup_holds_up_no_other() {
    let pool = Arc::new(Pool::new(Gauge::default()));
    worker(&pool, "a", 2);
    let (lagging, busy) = (pool.share(Demand::default()), pool.share(Demand::default()));
    assert!(lagging.take::<()>(|_| None).is_none());
    let _held = take(&busy, 0).unwrap();
    assert!(lagging.take(|free| Some(((), free[0]))).is_some());
}

#[tokio::test]
async fn freed_slots_go_to_a_late_job_until_it_has_half() {
    let pool = Arc::new(Pool::new(Gauge::default()));
    worker(&pool, "a", 4);
    let early = pool.share(Demand::default());
    let mut held: Vec<Slot> = std::iter::from_fn(|| take(&early, 0)).collect();
    assert_eq!(held.len(), 4);

    let late = pool.share(Demand::default());
    assert!(take(&late, 0).is_none());
    let mut taken = Vec::new();
    for _ in 0..2 {
        held.pop();
        assert!(take(&early, 0).is_none());
        taken.push(take(&late, 0).unwrap());
    }
    held.pop();
    assert!(take(&late, 0).is_none());
    assert!(take(&early, 0).is_some());
}

#[tokio::test]
async fn a_job_with_nothing_to_do_holds_up_no_other() {
    let pool = Arc::new(Pool::new(Gauge::default()));
    worker(&pool, "a", 3);
    let (idle, busy) = (pool.share(Demand::default()), pool.share(Demand::default()));
    idle.want(true);
    idle.want(false);
    assert_eq!(std::iter::from_fn(|| take(&busy, 0)).collect::<Vec<_>>().len(), 3);
}

#[tokio::test]
async fn the_preferred_worker_is_taken_only_while_it_is_free() {
    let pool = Arc::new(Pool::new(Gauge::default()));
    let ids = ["a", "b", "c"].map(|instance| worker(&pool, instance, 1).unwrap());
    assert_eq!((worker(&pool, "a", 1), pool.slots.get()), (None, 3));
    let share = pool.share(Demand::default());
    let first = take(&share, ids[1]).unwrap();
    assert_eq!(first.worker, ids[1]);
    assert_ne!(take(&share, ids[1]).unwrap().worker, ids[1]);
}

#[tokio::test]
async fn equal_workers_are_taken_from_the_oldest_on_in_whatever_order_they_joined() {
    let pool = Arc::new(Pool::new(Gauge::default()));
    let [middle, oldest, newest] =
        [20, 10, 30].map(|at| join(&pool, &at.to_string(), sized(1, 1), at).unwrap());
    assert_eq!(workers(&take_all(&pool.share(Demand::default()))), [oldest, middle, newest]);
}

#[tokio::test]
async fn a_job_gets_only_workers_with_its_stepper_and_leaves_the_rest_to_others() {
    let pool = Arc::new(Pool::new(Gauge::default()));
    let demand = Demand { stepper: Some("wave".into()), ..Demand::default() };
    assert_eq!(pool.lack(&demand), Some(Lack::Workers));
    let plain = worker(&pool, "plain", 2).unwrap();
    assert_eq!(pool.lack(&demand), Some(Lack::Stepper));
    let (special, usual) = (pool.share(demand.clone()), pool.share(Demand::default()));
    assert!(take(&special, plain).is_none());
    assert_eq!(workers(&take_all(&usual)), [plain, plain]);

    let offer = Offer { steppers: vec!["wave".into()], ..sized(1, 9) };
    let able = join(&pool, "able", offer, 0).unwrap();
    assert_eq!((pool.lack(&demand), pool.supply(&demand)), (None, (1, Some(9))));
    assert_eq!(workers(&take_all(&special)), [able]);
}

#[tokio::test]
async fn a_worker_runs_only_as_many_tasks_as_fit_in_its_memory_together() {
    let pool = Arc::new(Pool::new(Gauge::default()));
    let demand = Demand { stepper: None, shared: 40, task: 25 };
    join(&pool, "small", sized(4, 64), 0);
    join(&pool, "tiny", sized(4, 1), 0);
    assert_eq!(pool.lack(&demand), Some(Lack::Memory(64)));
    let large = join(&pool, "large", sized(4, 100), 0).unwrap();
    let (first, second) = (pool.share(demand.clone()), pool.share(demand));
    let mut held = take_all(&first);
    assert_eq!(workers(&held), [large, large]);

    // The second job needs a system of its own, for which the first has to make way.
    assert!(take(&second, 0).is_none());
    held.pop();
    assert!(take(&second, 0).is_none() && take(&first, 0).is_none());
    held.pop();
    assert!(take(&second, 0).is_some());
}
