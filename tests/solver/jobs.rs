//! Threads, pauses, checkpoints and shards change no result.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use isowalk::scene::{Control, Guiding, Job, Options, Shard};

use crate::{annulus, finish, options, solver};

const POINTS: [f64; 8] = [0.6, 0.1, -0.4, 0.5, 0.302, 0.0, 2.0, 2.0];

fn run(options: &Options) -> Job {
    let solver = solver(&annulus(0.0));
    finish(&solver, solver.start(&POINTS, options).unwrap())
}

fn targeted() -> Options {
    options(100_000, |options| {
        options.target_error = Some(0.005);
        options.gradient = true;
    })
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
    let mut unguided = targeted();
    unguided.guide = Guiding::Never;
    let estimates: Vec<_> = run(&unguided).estimates().collect();
    assert!(estimates[..3].iter().all(|estimate| estimate.error <= 0.005) && estimates[0].error > 0.004);
    assert!(estimates[0].walks > 4 * estimates[2].walks && estimates[3].walks == 0);
}

#[test]
fn a_run_stopped_again_and_again_gives_the_same_bits() {
    let solver = solver(&annulus(0.0));
    let mut job = solver.start(&POINTS, &targeted()).unwrap();
    let mut control = Control::default();
    let mut stops = 0;
    while !job.is_finished() {
        control.deadline = Some(Instant::now() + Duration::from_micros(50 * stops));
        solver.run(&mut job, control.clone(), |_| Ok(())).unwrap();
        job = Job::from_bytes(&job.to_bytes().unwrap()).unwrap();
        stops += 1;
    }
    assert!(stops > 1);
    assert_eq!(job, run(&targeted()));
}

#[test]
fn a_cancelled_run_does_nothing_more() {
    let solver = solver(&annulus(0.0));
    let cancel = Arc::new(AtomicBool::new(true));
    let mut control = Control::default();
    let mut job = solver.start(&POINTS, &targeted()).unwrap();
    control.cancel = Some(cancel);
    solver.run(&mut job, control, |_| Ok(())).unwrap();
    assert_eq!(job.progress().walks, 0);
}

#[test]
fn shards_merge_to_the_whole_and_only_once() {
    let shard = |number, seed| {
        run(&options(1500, |options| {
            options.shard = Some(Shard { number, count: 3 });
            options.seed = seed;
        }))
    };
    let mut merged = shard(2, 0);
    merged.merge(&shard(3, 0)).unwrap();
    assert_eq!(merged.missing_shards().collect::<Vec<_>>(), [1]);
    assert!(merged.merge(&shard(3, 0)).unwrap_err().message().contains("twice"));
    assert!(merged.merge(&shard(1, 9)).unwrap_err().message().contains("other options"));
    let elsewhere = solver(&annulus(1.0)).start(&POINTS, shard(1, 0).options()).unwrap();
    assert!(merged.merge(&elsewhere).unwrap_err().message().contains("another scene"));
    let fewer = solver(&annulus(0.0)).start(&POINTS[..4], shard(1, 0).options()).unwrap();
    assert!(merged.merge(&fewer).unwrap_err().message().contains("other points"));
    merged.merge(&shard(1, 0)).unwrap();
    assert_eq!(merged.missing_shards().count(), 0);
    // The last point is outside, and its NaN equals nothing.
    for (part, whole) in merged.estimates().zip(run(&options(1500, |_| ())).estimates()).take(3) {
        assert_eq!(part, whole);
    }
}

#[test]
fn options_out_of_range_are_refused() {
    let solver = solver(&annulus(0.0));
    let cases = [
        (options(Options::MOST_WALKS + 1, |_| ()), "number of walks"),
        (options(8, |options| options.target_error = Some(0.0)), "target error"),
        (options(8, |options| options.shell = Some(f64::NAN)), "shell"),
        (options(8, |options| options.wall_step = Some(f64::INFINITY)), "wall step"),
        (options(8, |options| options.shard = Some(Shard { number: 0, count: 2 })), "shard"),
        (options(8, |options| options.shard = Some(Shard { number: 3, count: 2 })), "shard"),
    ];
    for (options, cause) in cases {
        let error = solver.start(&POINTS, &options).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}
