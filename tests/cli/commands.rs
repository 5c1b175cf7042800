//! The compiler's commands, the queries, and their input.

use std::path::Path;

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

#[test]
fn a_header_picks_the_sides_of_boxes() {
    let read = |table: &[u8]| run_in(Path::new("."), "eval x+10*y --boxes - --json", table);
    assert_eq!(records(read(b"y max,xlo,ymin,xhi\n4,1,3,2\n"))[0]["value"], json!([31.0, 42.0]));
    assert_refused(read(b"1,2,4,3\n"), "holds no number");
}

#[test]
fn tables_as_people_save_them_give_the_clean_result() {
    let read = |table: &[u8]| run_in(Path::new("."), "eval x+10*y --points - --json", table);
    let utf16: Vec<u8> =
        "\u{feff}x\ty\r\n0.5\t2\r\n-1\t0.25\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let header = format!("{:<117}\n", "{'descr': '<f4', 'fortran_order': True, 'shape': (2, 2), }");
    let numbers = [0.5_f32, -1.0, 2.0, 0.25].map(f32::to_le_bytes);
    let npy = [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), numbers.as_flattened()].concat();
    let tables: [&[u8]; 10] = [
        b"0.5,2\n-1,0.25",
        b"\xef\xbb\xbfProbes, run 3\r\n\r\nname,Y (m),X (m)\r\n\"a, b\",2,0.5\r\n,,\r\nc,0.25,-1\r\n",
        b"x;y\n0,5;2\n-1;0,25\n",
        b"# y x\n2.000e+00 5.000e-01\n2.5e-01   -1.0e+00 # last\n",
        b"0,5 2\n-1 0,25\n",
        b"\"0,5\",\"2\"\n\"-1\",\"0,25\"\n",
        b",x,y,\xb0C\n0, 0.5, 2,\n1, -1, 0.25,7\n",
        b"0.5\t2\r-1\t0.25\r",
        &utf16,
        &npy,
    ];
    for table in tables {
        assert_eq!(
            records(read(table)),
            [json!({"value": 20.5}), json!({"value": 1.5})],
            "{}",
            String::from_utf8_lossy(table)
        );
    }
    for table in [
        "1,2\n3\n",
        "x,y\n1,\n",
        "x,y\n0,5,1,5\n",
        "1,2\n3,four\n",
        "1.5;2\n1,500;2\n",
        "1 2\n3 4 5\n",
        "1,2\n#DIV/0!,4\n",
    ] {
        assert_refused(read(table.as_bytes()), "-:2:1");
    }
    assert_refused(read(b"one,2\n3,4\n"), "-:1:1");
}

#[test]
fn a_quoted_cell_may_hold_anything() {
    for table in [
        "name,x,y\n\"two\nlines\",0.5,2\n\"a\tb\",-1,0.25\n",
        "x;y;note\r\n0,5;2;\"a\r\n\r\n# b, \"\"c\"\"\"\r\n-1;0,25;\"\r\n\"",
        "\"x\n(m)\",\"y\n(m)\"\n0.5,2\n-1,0.25\n",
        "name\tx\ty\n\"a\tb; c\"\t0.5\t2\n\"probe #2\"\t-1\t0.25\n",
        "name x y\n\"a\tb\nc\" 0.5 2\nd -1 0.25\n",
        "name,x,y,note\nA,0.5,2,a\tb; c\nB,-1,0.25,\n",
        "x,y,note\n0.5,2,\"never closed\n-1,0.25,\"closed\"\n",
        "name,x,y\n5\" pipe,0.5,2\npipe 6\",-1,0.25\n",
        "# an \"open quote\n0.5,2 # \"another\n-1,0.25 # closed\"\n",
        "Probes\nname,x,y\nSummit,0.5,2\nmax stress,-1,0.25\n",
    ] {
        let output = run_in(Path::new("."), "eval x+10*y --points - --json", table.as_bytes());
        assert_eq!(notes(&output), "", "{table}");
        assert_eq!(records(output), [json!({"value": 20.5}), json!({"value": 1.5})], "{table}");
    }
}

#[test]
fn a_row_of_text_is_never_dropped_or_read_without_a_word() {
    let read = |table: &str| run_in(Path::new("."), "eval x+10*y --points - --json", table.as_bytes());
    for (table, line, rows) in [
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6\n", 4, 3),
        ("x;y;name\n1;2;A\n1;2;Grand total:\n3;4;B\n", 3, 3),
        ("name,x,y\nMEAN,2,3\nA,1,2\nB,3,4\n", 2, 3),
        ("id,x,y\n1,1,2\n2,3,4\nYhteensä,4,6\n", 4, 3),
        ("name,x,y\n\"A\nB\",1,2\nSum,1,2\n", 4, 2),
        ("Total,4,6\n1,2\n3,4\n", 1, 2),
        ("Sum,4,6\nx,y\n1,2\n3,4\n", 1, 2),
        ("x,y\nnot,measured\n3,4\n", 2, 1),
        ("x,y,note\n1,2,\"\n3,4,\"\n", 2, 1),
    ] {
        let output = read(table);
        let warning = notes(&output);
        assert!(
            warning.starts_with("warning") && warning.contains(&format!("-, line {line}:")),
            "{table}{warning}"
        );
        assert_eq!(records(output).len(), rows, "{table}");
    }
    for footer in ["Total,4", "Total,4,6", "Total", "Exported on Monday"] {
        assert_refused(read(&format!("x,y\n1,2\n3,4\n{footer}\n")), "-:4:1");
    }
}
