//! Threads, pauses, checkpoints and shards change no result.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use isowalk::scene::{Control, Job, Options, Shard, Solver};

use crate::{annulus, options, solver};

const POINTS: [f64; 8] = [0.6, 0.1, -0.4, 0.5, 0.31, 0.0, 2.0, 2.0];

fn finish(solver: &Solver, mut job: Job) -> Job {
    solver.run(&mut job, Control::default(), |_| Ok(())).unwrap();
    job
}

fn run(options: &Options) -> Job {
    let solver = solver(&annulus(0.0));
    finish(&solver, solver.start(&POINTS, options).unwrap())
}

fn targeted() -> Options {
    options(100_000, |options| (options.target_error, options.gradient) = (Some(0.005), true))
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let [one, five] = [1, 5].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| run(&targeted()))
    });
    assert_eq!(one, five);
}

#[test]
fn a_target_error_spends_walks_where_they_are_needed() {
    let estimates: Vec<_> = run(&targeted()).estimates().collect();
    assert!(estimates[..3].iter().all(|estimate| estimate.error <= 0.005) && estimates[0].error > 0.004);
    assert!(estimates[0].walks > 4 * estimates[2].walks && estimates[3].walks == 0);
}

#[test]
fn a_run_stopped_again_and_again_gives_the_same_bits() {
    let solver = solver(&annulus(0.0));
    let (mut job, mut control, mut stops) =
        (solver.start(&POINTS, &targeted()).unwrap(), Control::default(), 0);
    while !job.is_finished() {
        control.deadline = Some(Instant::now() + Duration::from_micros(50 * stops));
        solver.run(&mut job, control, |_| Ok(())).unwrap();
        job = Job::from_bytes(&job.to_bytes().unwrap()).unwrap();
        stops += 1;
    }
    assert!(stops > 1);
    assert_eq!(job, run(&targeted()));
}

#[test]
fn a_cancelled_run_does_nothing_more() {
    let (solver, cancel, mut control) = (solver(&annulus(0.0)), AtomicBool::new(true), Control::default());
    let mut job = solver.start(&POINTS, &targeted()).unwrap();
    control.cancel = Some(&cancel);
    solver.run(&mut job, control, |_| Ok(())).unwrap();
    assert_eq!(job.progress().walks, 0);
}

#[test]
fn shards_merge_to_the_whole_and_only_once() {
    let shard = |number, seed| {
        run(&options(1500, |options| {
            (options.shard, options.seed) = (Some(Shard { number, count: 3 }), seed)
        }))
    };
    let mut merged = shard(2, 0);
    merged.merge(&shard(3, 0)).unwrap();
    assert_eq!(merged.missing_shards().collect::<Vec<_>>(), [1]);
    assert!(merged.merge(&shard(3, 0)).unwrap_err().message().contains("twice"));
    assert!(merged.merge(&shard(1, 9)).unwrap_err().message().contains("other options"));
    let elsewhere = solver(&annulus(1.0)).start(&POINTS, shard(1, 0).options()).unwrap();
    assert!(merged.merge(&elsewhere).unwrap_err().message().contains("another scene"));
    merged.merge(&shard(1, 0)).unwrap();
    for (part, whole) in merged.estimates().zip(run(&options(1500, |_| ())).estimates()).take(3) {
        assert_eq!(part, whole);
    }
}

#[test]
fn a_checkpoint_of_format_1_opens_and_resumes() {
    let bytes = include_bytes!("../data/format-1.job");
    let job = Job::from_bytes(bytes).unwrap();
    let stored = job.estimates().next().unwrap();
    assert!(
        !job.is_finished()
            && stored.walks > 0
            && (stored.value - 0.35).abs() < 4.0 * stored.error
            && stored.gradient.is_some()
    );
    let resumed = finish(&solver(include_str!("../data/format-1.toml")), job).estimates().next().unwrap();
    assert!(resumed.walks == 40_000 && (resumed.value - 0.35).abs() < 4.0 * resumed.error);
    for cut in [0, 30, bytes.len() / 2, bytes.len() - 3] {
        assert!(Job::from_bytes(&bytes[..cut]).is_err());
    }
    let later = String::from_utf8_lossy(bytes).replacen("checkpoint 1", "checkpoint 99", 1);
    assert!(Job::from_bytes(later.as_bytes()).unwrap_err().message().contains("later isowalk"));
}
