//! Reading scenes, and refusing those that are ill posed.

use isowalk::scene::{Scene, Solver};

use crate::{Check, boundary, options, solve, solver};

const DISK: &str = "x^2 + y^2 - 1";

#[test]
fn a_bad_scene_is_refused_with_its_cause() {
    let disk = |condition, value, rest| boundary(DISK, "inside", condition, value, rest);
    let dirichlet = disk("dirichlet", "1", "");
    let cases = [
        (boundary("x^2 + y^2 + 1", "inside", "dirichlet", "1", ""), "empty"),
        (dirichlet.clone() + &boundary("x - 2", "outside", "dirichlet", "1", ""), "empty"),
        (boundary("x", "inside", "dirichlet", "1", ""), "open"),
        (boundary(DISK, "outside", "dirichlet", "1", ""), "open"),
        (format!("bounds = [[-1, 1], [-1, 0.99]]\n{dirichlet}"), "open past its bounds"),
        (format!("bounds = [[1, -1], [-1, 1]]\n{dirichlet}"), "upper bound"),
        (boundary("(x^2 + y^2 - 1)^3", "inside", "dirichlet", "1", ""), "no slope"),
        (disk("neumann", "0", ""), "pure Neumann"),
        (disk("robin", "0", "mu = 0") + &boundary("x - 5", "inside", "dirichlet", "1", ""), "pure Neumann"),
        (disk("robin", "0", "mu = 'x + 0.9'"), "is negative"),
        (disk("dirichlet", "log(x + 0.9)", ""), "undefined"),
        (disk("dirichlet", "1", "where = 'x < 0.9'"), "no entry covers"),
        (disk("dirichlet", "1", "where = 'x == 0'"), "no entry covers"),
        (dirichlet.clone() + &dirichlet, "applies nowhere"),
        (disk("robin", "0", ""), "`mu` is missing"),
        (disk("dirichlet", "z", ""), "`z`"),
        (disk("dirichelt", "1", ""), "did you mean `dirichlet`"),
        (disk("dirichlet", "1", "vaule = 2"), "did you mean `value`"),
        (format!("screening = -1\n{dirichlet}"), "negative"),
        (format!("screening = 'x'\n{dirichlet}"), "constant"),
        (format!("[import]\nshape = 'missing.vm'\n{dirichlet}"), "cannot read"),
        (disk("dirichlet", "1 + sine(x)", ""), "the scene:6:14"),
    ];
    for (text, cause) in cases {
        let error = crate::refusal(&format!("dimension = 2\n{text}"));
        assert!(error.to_string().contains(cause), "{text}\n{error}");
    }
}

#[test]
fn data_that_fail_between_the_probes_stop_the_run() {
    let text = "dimension = 2\nsource = 'sqrt(length(p) - 0.5)'\n".to_owned()
        + &boundary(DISK, "inside", "dirichlet", "0", "");
    let error = solver(&text).solve(&[0.0, 0.0], &options(100, |_| ())).unwrap_err();
    assert!(error.message().contains("source is undefined"));
}

#[test]
fn parameters_imports_and_found_bounds() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("unit.iso"), "length(p) - 1").unwrap();
    let text = "Dimension = 2\r\n[parameters]\r\ne = 2\r\n[import]\r\nunit = 'unit.iso'\r\n".to_owned()
        + &boundary("unit(p/e)", "INSIDE", "Dirichlet", "e", "");
    let utf16: Vec<u8> =
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path().join("scene.toml"), utf16).unwrap();
    let mut scene = Scene::load(folder.path().join("scene.toml")).unwrap();
    assert!(scene.set("f", 1.0).is_err());
    let before = Solver::new(&scene).unwrap();
    scene.set("e", 5.0).unwrap();
    let after = Solver::new(&scene).unwrap();
    assert!(
        (4.0..4.3).contains(&before.checked().bounds[0].width())
            && (10.0..10.7).contains(&after.checked().bounds[1].width())
    );
    assert_eq!(after.solve(&[3.0, 0.0], &options(10, |_| ())).unwrap()[0].value, 5.0);
    let mut job = before.start(&[0.0, 0.0], &options(10, |_| ())).unwrap();
    assert!(after.run(&mut job, Default::default(), |_| Ok(())).is_err());
}

#[test]
fn a_pole_in_the_domain_is_inside() {
    let text = "dimension = 2\n".to_owned() + &boundary("1 - 1/length(p)", "inside", "dirichlet", "7", "");
    assert_eq!(solve(&text, &[0.0, 0.0], 10)[0].value, 7.0);
}

#[test]
fn every_example_solves() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let scenes: Vec<_> = folder
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|name| name == "toml"))
        .collect();
    assert!(scenes.len() >= 4);
    for path in scenes {
        let solver = Solver::new(&Scene::load(&path).unwrap()).unwrap();
        let mut diagonal = Vec::new();
        for twelfths in 1..12 {
            for side in solver.checked().bounds {
                diagonal.push(side.lo() + side.width() * f64::from(twelfths) / 12.0);
            }
        }
        let estimates = solver.solve(&diagonal, &options(2, |_| ())).unwrap();
        assert!(
            estimates.iter().any(|estimate| estimate.value.is_finite())
                && estimates.iter().all(|estimate| estimate.lost == 0),
            "{path:?}"
        );
    }
}

#[test]
fn deep_input_fits_a_small_stack() {
    let work = || {
        let deep = |opening: &str| opening.repeat(100_000);
        for text in [
            format!("a = {}", deep("[")),
            format!("a = {}", deep("{a=")),
            format!("{}a = 1", deep("a.")),
            format!("[{}a]", deep("a.")),
        ] {
            assert!(Scene::parse(&text).is_err());
        }
        let nested = format!("{}length(p) - 1{}", "min(9, 0 + (".repeat(1000), "))".repeat(1000));
        let solver =
            solver(&format!("dimension = 3\n{}", boundary(&nested, "inside", "robin", "2", "mu = 2")));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(512 << 10).build().unwrap();
        let estimates =
            pool.install(|| solver.solve(&[0.5, 0.0, 0.0], &options(64, |it| it.gradient = true)));
        assert!((estimates.unwrap()[0].value - 1.0).abs() < 1e-9);
    };
    std::thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_scene_from_its_parts_opens_no_file_and_obeys_lower_limits() {
    let text = format!(
        "dimension = 2\nimport.rim = 'Cargo.toml'\n{}",
        boundary("rim", "inside", "dirichlet", "0", "")
    );
    let imports = [("Cargo.toml".into(), "((length(p))) - 1".into())].into();
    let mut limits = isowalk::Limits::default();
    assert!(
        Scene::from_parts(&text, &Default::default(), limits).unwrap_err().message().contains("not supplied")
    );
    assert_eq!(Scene::from_parts(&text, &imports, limits).unwrap().parts(), (&text[..], &imports));
    limits.nesting = 2;
    assert_eq!(Scene::from_parts(&text, &imports, limits).unwrap_err().kind(), isowalk::ErrorKind::Limit);
}
