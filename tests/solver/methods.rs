//! Guided walks, the choice of a method, and the check of one by the other.

use isowalk::scene::{Control, Guiding, Job, Method, Options, Shard};

use crate::{boundary, finish, options, solve_at, solver};

/// A notched plate whose solution is `exp(2x)·cos(2y)`, with all three conditions.
fn plate(conductivity: f64) -> String {
    let flux = format!("{conductivity}*2*exp(2*x)*(nx*cos(2*y) - ny*sin(2*y))");
    format!(
        "dimension = 2\nconductivity = {conductivity}\ndefinitions = 'u = exp(2*x)*cos(2*y)'\n{}{}{}",
        boundary("box(p, 1)", "inside", "dirichlet", "u", "where = 'x <= -1'"),
        boundary("box(p, 1)", "inside", "robin", &format!("{flux} + 3*u"), "mu = 3"),
        boundary("circle(p - vec2(1, 0), 0.5)", "outside", "neumann", &flux, ""),
    )
}

fn exact([x, y]: [f64; 2]) -> f64 {
    (2.0 * x).exp() * (2.0 * y).cos()
}

#[test]
fn a_guide_lessens_the_noise_of_values_and_gradients() {
    let solver = solver(&plate(2.5));
    let point = [0.2, 0.4];
    let with = |guide| {
        solve_at(&solver, &point, &options(4000, |options| (options.guide, options.gradient) = (guide, true)))
    };
    let [guided, plain] = [Guiding::Always, Guiding::Never].map(with);
    assert!(guided.error < 0.05 * plain.error);
    for found in [guided, plain] {
        assert!((found.value - exact(point)).abs() < 4.0 * found.error, "{found:?}");
        assert!(
            (found.gradient.unwrap()[0] - 2.0 * exact(point)).abs() < 4.0 * found.gradient_error.unwrap()[0]
        );
    }
}

#[test]
fn a_poor_guide_adds_no_bias() {
    // So few walks get only the first grid, which cannot follow these waves.
    let rim = boundary("length(p) - 1", "inside", "dirichlet", "length(p)^24*cos(24*atan2(y, x))", "");
    let solver = solver(&format!("dimension = 2\n{rim}"));
    let mut sum = 0.0;
    let mut variance = 0.0;
    for seed in 0..40 {
        let found = solve_at(
            &solver,
            &[0.93, 0.0],
            &options(1000, |options| (options.guide, options.seed) = (Guiding::Always, seed)),
        );
        sum += found.value - 0.93_f64.powi(24);
        variance += found.error * found.error;
    }
    assert!(sum.abs() < 4.0 * variance.sqrt(), "{sum} ± {}", variance.sqrt());
}

#[test]
fn a_guide_adds_no_bias_at_a_point_on_a_wall() {
    let patch = boundary("y", "outside", "neumann", "abs(x) < 0.02 ? 50 : 0", "");
    let solver = solver(&format!(
        "dimension = 2\n{}{patch}",
        boundary("length(p) - 1", "inside", "dirichlet", "0", "")
    ));
    let found = solve_at(&solver, &[0.0, 0.0], &options(2000, |options| options.guide = Guiding::Always));
    let exact = 2.0 / std::f64::consts::PI * (1.0 - 0.02_f64.ln());
    assert!((found.value - exact).abs() < 4.0 * found.error, "{found:?}, and not {exact}");
}

#[test]
fn guided_shards_and_checkpoints_give_the_bits_of_one_run() {
    let points = [0.2, 0.4, -0.5, 0.1];
    let guided = |shard| options(2000, |options| (options.guide, options.shard) = (Guiding::Always, shard));
    // Each solver makes its own guide, as each machine would.
    let run = |shard| {
        let solver = solver(&plate(1.0));
        let job = finish(&solver, solver.start(&points, &guided(shard)).unwrap());
        Job::from_bytes(&job.to_bytes().unwrap()).unwrap()
    };
    let whole = run(None);
    assert!(whole.progress().unknowns > 0);
    assert!(String::from_utf8(whole.to_bytes().unwrap()).unwrap().contains(env!("CARGO_PKG_VERSION")));
    let mut merged = run(Some(Shard { number: 1, count: 2 }));
    merged.merge(&run(Some(Shard { number: 2, count: 2 }))).unwrap();
    assert!(whole.estimates().eq(merged.estimates()));
}

#[test]
fn a_resumed_job_makes_its_guide_again() {
    let many = options(400_000, |options| options.guide = Guiding::Always);
    let first = solver(&plate(1.0));
    let whole = finish(&first, first.start(&[-0.9, 0.0], &many).unwrap());

    // A deadline that has passed lets the guide be chosen, and longer ones then let some of the walks run.
    let mut job = first.start(&[-0.9, 0.0], &many).unwrap();
    let mut control = Control::default();
    for milliseconds in 0..1000 {
        control.set_time_limit(1e-3 * f64::from(milliseconds)).unwrap();
        if first.run(&mut job, control.clone(), |_| Ok(())).unwrap()[0].walks > 0 {
            break;
        }
    }
    assert!(job.progress().unknowns > 0 && !job.is_finished());
    assert_eq!(finish(&solver(&plate(1.0)), Job::from_bytes(&job.to_bytes().unwrap()).unwrap()), whole);
}

#[test]
fn auto_means_walks_only_if_they_are_counted_or_set() {
    let solver = solver(&plate(1.0));
    let method_of = |change: fn(&mut Options)| {
        let mut options = Options::default();
        options.relative_error = Some(0.01);
        change(&mut options);
        let found = solve_at(&solver, &[0.2, 0.4], &options);
        assert!(
            found.error < 0.15 && (found.value - exact([0.2, 0.4])).abs() < 4.0 * found.error,
            "{found:?}"
        );
        found.method
    };
    assert_eq!(method_of(|_| ()), Method::Splines);
    assert_eq!(method_of(|options| options.walks = 100_000), Method::Walks);
    assert_eq!(method_of(|options| options.shell = Some(1e-4)), Method::Walks);
    // Splines that do not fit leave the job to walks.
    assert_eq!(method_of(|options| options.control.memory = Some(1)), Method::Walks);
}

#[test]
fn each_method_checks_the_other() {
    let solver = solver(&plate(1.0));
    for options in [Options::default(), options(1024, |_| ())] {
        let mut solution = solver.solve(&[0.2, 0.4, 5.0, 5.0, -0.5, 0.1], &options).unwrap();
        let verification = solution.verify().unwrap();
        assert!(verification.warnings.is_empty() && verification.comparisons.len() == 2, "{verification:?}");
        let first = &verification.comparisons[0];
        let own = if solution.method == Method::Walks { first.walks } else { first.splines };
        assert!(own == solution[0].value && first.walks != first.splines);
        assert!((first.walks - exact([0.2, 0.4])).abs() < 4.0 * first.walks_error, "{first:?}");
    }
}

#[test]
fn walks_refuse_a_conductivity_that_varies() {
    let solver = solver(&plate(1.0).replace("conductivity = 1", "conductivity = '2 + x'"));
    assert!(
        solver.solve(&[0.0; 2], &options(8, |_| ())).unwrap_err().message().contains("constant conductivity")
    );
}
