//! The compiler's commands, the queries, and their input.

use serde_json::json;

use crate::*;

#[test]
fn eval_prints_the_documented_keys() {
    assert_eq!(
        json_of("eval -x^2*r --at -3 --set r=2 --gradient --hessian"),
        [json!({"value": -18.0, "gradient": [12.0], "hessian": [[-4.0]]})]
    );
    assert_eq!(
        json_of("eval 1/x --box 0:inf"),
        [json!({"value": [0.0, "inf"], "defined": false, "continuous": false})]
    );
    assert_eq!(json_of("eval sqrt(x) --box -2:-1")[0]["value"], Value::Null);
    assert_eq!(json_of("eval sqrt(x) --at -1")[0]["value"], "nan");
    assert_eq!(json_of("eval x*(1-x) --box 0.25:0.75 --tight")[0]["value"], json!([0.125, 0.375]));
}

#[test]
fn the_compiler_can_be_looked_into() {
    assert_eq!(json_of("diff x^3*y x y")[0]["formula"], "3*x^2");
    for (stage, word) in [("ast", "Multiply"), ("tape", "mul"), ("ir", "fmul"), ("asm", "mul")] {
        let listings = json_of(&format!("explain min(x*y,x+9) --point --box 0:1,0:1 --show {stage}"));
        assert!(listings[1]["text"].as_str().unwrap().contains(word), "{listings:?}");
        assert_eq!([&listings[0]["operations"], &listings[1]["operations"]], [3, 1]);
    }
}

#[test]
fn bench_times_each_evaluator_singly_and_in_batches() {
    let rows = json_of("bench x+y --milliseconds 1 --backend jit --width 0.25");
    assert_eq!(rows.len(), 14);
    assert_eq!([&rows[0]["backend"], &rows[7]["backend"]], ["jit", "jit batch"]);
    assert!(rows.iter().all(|row| row["ns"].as_f64().unwrap() > 0.0));
    assert_eq!(rows[0]["width"], Value::Null);
    // The enclosure of a sum is as wide as its two terms together.
    for row in [&rows[3], &rows[10]] {
        assert!((row["width"].as_f64().unwrap() - 0.5).abs() < 1e-12, "{row}");
    }
}

#[test]
fn bench_covers_every_width() {
    let rows = json_of("bench x --milliseconds 1");
    let batches = rows.iter().filter(|row| row["evaluator"] == "box" && !row["simd"].is_null());
    // Native code has every width but the portable one.
    assert_eq!(batches.count(), (2 * isowalk::Simd::available().count() - 1).max(2));
    let foreign = if cfg!(target_arch = "aarch64") { "avx2" } else { "neon" };
    assert_refused(run(&format!("bench x --simd {foreign}")), "this CPU has no");
}

#[test]
fn bench_compares_two_formulas() {
    let rows = json_of("bench k*x --against x*y --set k=2 --milliseconds 1 --backend jit");
    assert_eq!(rows.len(), 14);
    for row in rows {
        let [first, second, ratio] = ["first_ns", "second_ns", "ratio"].map(|key| row[key].as_f64().unwrap());
        assert!(ratio == second / first && row["noise"].as_f64().unwrap() >= 0.0);
    }
    assert_refused(run("bench x --against y --set k=2"), "`k`");
}

#[test]
fn bench_compares_two_saved_runs() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, times: [f64; 3]| {
        let row = |(evaluator, ns)| {
            format!("{}\r\n", json!({"backend": "jit", "evaluator": evaluator, "ns": ns, "spread_ns": 1}))
        };
        let text: String = ["point", "box", "box gradient"].into_iter().zip(times).map(row).collect();
        std::fs::write(folder.path().join(name), format!("\u{feff}{text}")).unwrap();
    };
    save("a", [10.0, 10.0, 10.0]);
    save("b", [5.0, 11.0, 20.0]);
    let rows = records(run_in(folder.path(), "bench --compare a b --json", b""));
    assert!(rows.iter().map(|row| &row["verdict"]).eq(&[
        json!("faster"),
        json!("within noise"),
        json!("slower")
    ]));

    std::fs::write(folder.path().join("c"), "back end  evaluator").unwrap();
    assert_refused(run_in(folder.path(), "bench --compare a c", b""), "not a saved run");
}

#[test]
fn queries_print_the_documented_keys() {
    let closest = &json_of("query closest x^2+y^2-r --set r=1 --at -0.3,0.4")[0];
    assert!((numbers(&closest["point"])[0] + 0.6).abs() < 1e-3, "{closest}");
    assert_eq!(closest["converged"], true);

    let miss = &json_of("query ray x^2+y^2-1 --at 2,0 --direction 1,0 --within 3")[0];
    assert_eq!([&miss["lower"], &miss["upper"], &miss["point"]], [&json!(3.0), &Value::Null, &Value::Null]);
    assert_eq!(miss["stop"], "nothing within");

    let hits = &json_of("query ray x^2+y^2-1 --at 2,0 --direction -1,0 --all")[0]["hits"];
    let normals: Vec<_> = hits.as_array().unwrap().iter().map(|hit| numbers(&hit["normal"])).collect();
    assert_eq!(normals, [[1.0, 0.0], [-1.0, 0.0]]);
}

#[test]
fn each_query_asks_its_own_question() {
    let lower =
        |query: &str| json_of(&format!("query {query} x^2+y^2-1 --at 2,0"))[0]["lower"].as_f64().unwrap();
    assert!((lower("closest") - 1.0).abs() < 1e-5);
    assert!((lower("silhouette") - 3_f64.sqrt()).abs() < 1e-5);
    // The Robin radius lies between those two.
    assert!((1.01..1.7).contains(&lower("robin --mu 5")));
}

#[test]
fn samples_follow_the_seed_and_differ_from_point_to_point() {
    let words = "query sample x^2+y^2-1 --at 0,0 --at 0,0 --count 7";
    let samples = json_of(words);
    assert_eq!(samples[0]["normals"].as_array().unwrap().len(), 7);
    assert_ne!(samples[0]["points"], samples[1]["points"]);
    assert_eq!(json_of(words), samples);
    assert_ne!(json_of(&format!("{words} --seed 1"))[0]["points"], samples[0]["points"]);
}
