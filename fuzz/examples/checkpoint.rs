//! The checkpoint reader. The digest is mended, so that changes reach what lies behind it.

#![no_main]

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use isowalk::scene::{Control, Job, Scene, Solver};
use sha2::{Digest, Sha256};

static SOLVER: LazyLock<Solver> = LazyLock::new(|| {
    Solver::new(&Scene::parse(include_str!("../../tests/data/format-1.toml")).unwrap()).unwrap()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = bytes.splitn(2, |&byte| byte == b'\n').last().unwrap().trim_ascii();
    let mended = [format!("isowalk checkpoint 1 {:x}\n", Sha256::digest(body)).as_bytes(), body].concat();
    for mut job in [bytes, &mended].into_iter().flat_map(Job::from_bytes) {
        assert_eq!(Job::from_bytes(&job.to_bytes().unwrap()).unwrap(), job);
        assert!(job.clone().merge(&job).is_err());
        let mut control = Control::default();
        control.deadline = Some(Instant::now() + Duration::from_micros(500));
        let _ = SOLVER.run(&mut job, control, |_| Ok(()));
        assert_eq!(job.estimates().count() * job.dimension(), job.points().len());
        assert_eq!(job.is_finished(), job.progress().remaining == 0);
    }
});
