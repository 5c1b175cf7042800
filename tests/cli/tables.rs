//! Files of points and boxes, and imported tables: each is read rightly, or refused with its line.

use std::fs;

use serde_json::json;

use crate::*;

const BY_NAME: &str = "sum(x + 10*y + 100*r for x, y, r in t)";
const BY_POSITION: &str = "sum(row[0] + 10*row[1] + 100*row[2] for row in t)";

fn eval_points(table: impl AsRef<[u8]>) -> Output {
    run_in(Path::new("."), "eval x+10*y --points - --json", table.as_ref())
}

/// Evaluates a formula that imports a file as `t`.
fn eval_import(formula: &str, name: &str, content: impl AsRef<[u8]>) -> Output {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), content).unwrap();
    run_in(folder.path(), &format!("eval - --at 0 --import t={name} --json"), formula.as_bytes())
}

#[track_caller]
fn value_of(output: Output) -> f64 {
    records(output)[0]["value"].as_f64().unwrap()
}

/// A file in NumPy's format.
fn npy(kind: &str, is_fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': {is_fortran}, 'shape': {shape}, }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:<117}\n").as_bytes(), data].concat()
}

#[test]
fn a_header_picks_the_sides_of_boxes() {
    let read = |table: &[u8]| run_in(Path::new("."), "eval x+10*y --boxes - --json", table);
    assert_eq!(records(read(b"y max,xlo,ymin,xhi\n4,1,3,2\n"))[0]["value"], json!([31.0, 42.0]));
    assert_refused(read(b"1,2,4,3\n"), "holds no number");
}

#[test]
fn a_label_that_looks_like_a_comment_loses_no_row() {
    assert_refused(eval_points("name,x,y\n#1,1,2\nlast,3,4\n"), "part of the row's label");
}

#[test]
fn points_as_people_save_them_give_the_clean_result() {
    let utf16: Vec<u8> =
        "\u{feff}x\ty\r\n0.5\t2\r\n-1\t0.25\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let array = npy("<f4", "True", "(2, 2)", [0.5_f32, -1.0, 2.0, 0.25].map(f32::to_le_bytes).as_flattened());
    let texts = [
        "0.5,2\n-1,0.25",
        "\u{feff}Probes, run 3\r\n\r\nname,Y (m),X (m)\r\n\"a, b\",2,0.5\r\n,,\r\nc,0.25,-1\r\n",
        "Exported by,Ann\nRate,100\ny,x\n2,0.5\n0.25,-1\n",
        "sep=;\nx;y\n0,5;2\n-1;0,250\n",
        "# y x\n2.000e+00 5.000e-01\n2.5e-01   -1.0e+00 # last\n",
        "# Columns: y x\n2,0.5\n0.25,-1 # last, at that\n",
        "y [m]  x [m]\n\t2 0.5\n\t0.25 -1\n",
        "posY,posX\n2,0.5\n#9,9\n0.25,-1\n",
        "Y1 (m),X1 (m),max\n2,0.5,7\n0.25,-1,7\n",
        "pos_y,pos_x\n2,\t0.5\n0.25,\t-1\n",
        "0,5 2\n-1 0,25\n",
        "\"0,5\",\"2\"\n\"-1\",\"0,25\"\n",
        "0.5\t2\r-1\t0.25\r",
        "left,0.5,2\nright,−1,0.25\n",
        "```csv\nx,\u{a0}y\n0.5,\u{a0}2\n-1,\u{a0}0.25\n```\n",
        "0.5\u{a0}2\n-1\u{a0}\u{a0}0.25\n",
        "| y | x |\n|---|--:|\n| 2 | 0.5 |\n| 0.25 | -1 |\n",
        "name,x,y\n\"two\nlines\",0.5,2\n\"a\tb\",-1,0.25\n",
        "x;y;note\r\n0,5;2;\"a\r\n\r\n# b, \"\"c\"\"\"\r\n-1;0,25;\"\r\n\"",
        "\"x\n(m)\",\"y\n(m)\"\n0.5,2\n-1,0.25\n",
        "name\tx\ty\n\"a\tb; c\"\t0.5\t2\nprobe #2 of 3\t-1\t0.25\n",
        "name x y\n\"a\tb\nc\" 0.5 2\nd -1 0.25\n",
        "name,x,y,note\nA,0.5,2,a\tb; c\nB,-1,0.25,\n",
        "name,x,y\n5\" pipe,0.5,2\npipe 6\",-1,0.25\n",
        "# an \"open quote\n0.5,2 # \"another\n-1,0.25 # closed\"\n",
        "Probes\nname,x,y\nSummit,0.5,2\ntotal pressure,-1,0.25\n",
    ];
    let others: [&[u8]; 3] = [b",x,y,\xb0C\n0, 0.5, 2,\n1, -1, 0.25,7\n", &utf16, &array];
    for table in texts.map(str::as_bytes).into_iter().chain(others) {
        let (output, shown) = (eval_points(table), String::from_utf8_lossy(table));
        assert_eq!(notes(&output), "", "{shown}");
        assert_eq!(records(output), [json!({"value": 20.5}), json!({"value": 1.5})], "{shown}");
    }
}

#[test]
fn a_row_in_doubt_is_refused_with_its_line() {
    for (table, line, cause) in [
        ("1,2\n3\n", 2, "lacks a number"),
        ("x,y\n1,\n", 2, "lacks a number"),
        ("x,y\n0,5,1,5\n", 2, "4 cells"),
        ("1,2\n3,four\n", 2, "`four`"),
        ("one,2\n3,4\n", 1, "neither"),
        ("1 2\n3 4 5\n", 2, "3 cells"),
        ("1,2\n#DIV/0!,4\n", 2, "not a number"),
        ("x,y\nnot,measured\n3,4\n", 2, "neither"),
        ("x,y\nNaN,NaN\n3,4\n", 2, "not a number"),
        ("x,y,note\n1,2,\"\n3,4,\"\n", 2, "quote"),
        ("x,y\n1,2\n3,4\nExported on Monday\n", 4, "not a number"),
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6\n", 4, "total"),
        ("x;y;name\n1;2;A\n1;2;Grand total:\n3;4;B\n", 3, "total"),
        ("name,x,y\nMEAN,2,3\nA,1,2\nB,3,4\n", 2, "mean"),
        ("id,x,y\n1,1,2\n2,3,4\nYhteensä,4,6\n", 4, "total"),
        ("name,x,y\nA,1,2\nB,3,4\nC,0.1,7\nSumme,4.1,13\n", 5, "total"),
    ] {
        assert_refused(eval_points(table), &format!("-:{line}:1"));
        assert_refused(eval_points(table), cause);
    }
    assert_eq!(records(eval_points("A,0,0\nB,1,0\nC,0,1\nD,1,1\n")).len(), 4, "a corner is no total");
    assert_refused(eval_points(b"PK\x03\x04\0\0"), "workbook");
}

#[test]
fn a_separator_of_thousands_is_never_taken_for_a_decimal_mark() {
    for table in [
        "x,y\n\"7,234\",6\n",
        "x,y\n\"7,234\",5.5\n",
        "x;y\n1;2\n-17,234;6\n",
        "7,234\t6\n",
        "7,234 6\n",
        "x,y\n\"1,234,567\",6\n",
        "x,y\n\"1,234.5\",6\n",
        "x;y\n1.234;0,5\n",
        "x;y\n7.234;6\n",
        "x;y\n1.234,5;6\n",
        "x;y\n1\u{a0}234,5;6\n",
        "1\u{a0}234,5\n2\u{a0}345,5\n",
    ] {
        assert_refused(eval_points(table), "thousands");
    }
    assert_eq!(value_of(eval_points("x;y\n7,250;0,5\n")), 12.25);
}

#[test]
fn a_loop_takes_the_columns_that_it_names() {
    for table in [
        "x,y,r\n1,2,3\n4,5,6\n",
        "r,y,x\n3,2,1\n6,5,4\n",
        "R (mm);name;X;weight;Y\n3;a;1;0,5;2\n6;b;4;0,5;5\n",
        "# r y x\n3,2,1\n6,5,4\n",
        "Balls\n\nPosition,,Size\ny,x,r\n2,1,3\n5,4,6\n",
        ",r,y,x\n0,3,2,1\n1,6,5,4\n",
        "a,b,c\n1,2,3\n4,5,6\n",
        "cx,cy,r\n1,2,3\n4,5,6\n",
    ] {
        assert_eq!(value_of(eval_import(BY_NAME, "t.csv", table)), 975.0, "{table}");
    }
    let table = "name,r,y,x\na,3,2,1\nb,6,5,4\n";
    for (formula, wanted) in [
        ("sum(x*r for name, r, y, x in t)", 27.0),
        ("sum(x - y for x, y in 2*t[1:])", -2.0),
        ("f(rows) = sum(x/y for x, y in rows[:, 1:]); f(t)", 1.3),
        ("t[0, 0]", 3.0),
    ] {
        assert_eq!(value_of(eval_import(formula, "t.csv", table)), wanted, "{formula}");
    }
    assert_refused(eval_import("sum(a*r for a, b, r in t)", "t.csv", table), "ambiguous loop");
    assert_refused(eval_import(BY_NAME, "t.csv", "x,y,r\nleft,2,3\n"), "no numbers");
    assert_refused(eval_import(BY_NAME, "t.csv", "x,x,y,r\n1,2,3,4\n"), "two columns");
    assert_refused(eval_import(BY_NAME, "t.csv", "r,y,x\nmm,mm,mm\n3,2,1\n"), "t.csv:2:1");
}

#[test]
fn a_column_of_labels_is_passed_over_but_no_column_of_numbers() {
    for table in
        ["name,a,b,c\nleft,1,2,3\nright,4,5,6\n", "1,left,2,3\n4,,5,6,last\n", "p1 1 2 3\np2 4 5 6\n"]
    {
        assert_eq!(value_of(eval_import(BY_POSITION, "t.csv", table)), 975.0, "{table}");
    }
    assert_eq!(value_of(eval_import(BY_POSITION, "t.csv", "1,TRUE,3\n4,false,6\n")), 915.0);
    for table in [
        "a,b,c,d\n1 mm,2,3,4\n5 mm,6,7,8\n",
        "a,b,c,d\n,2,3,4\n,6,7,8\n",
        "a,b,c,d\nn/a,2,3,4\nn/a,6,7,8\n",
        "a,b,c,d\nabout 1,2,3,4\n5,6,7,8\n",
    ] {
        assert_refused(eval_import(BY_POSITION, "t.csv", table), "t.csv:2:1");
    }
    for table in ["r\n0,5\n1,5\n", "a,b\n0,5,1,5\n", "name a b c\nball 1 4 5 6\n"] {
        assert_refused(eval_import("t[0, 0]", "t.csv", table), "header is shorter");
    }
}

#[test]
fn booleans_are_ones_and_zeros() {
    let mask = npy("|b1", "False", "(2, 3)", &[1, 0, 1, 0, 1, 1]);
    assert_eq!(value_of(eval_import(BY_POSITION, "t.npy", mask)), 211.0);
}

#[test]
fn only_an_array_that_is_used_can_make_an_archive_fail() {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (key, array) in [
        ("missing", npy("<f8", "False", "(1,)", &f64::NAN.to_le_bytes())),
        ("large", npy("|u1", "False", "(3000000,)", &vec![0; 3_000_000])),
        ("huge", npy("|u1", "False", "(40000000,)", &vec![0; 40_000_000])),
        ("objects", npy("|O", "False", "(1,)", b"\x80\x04N.")),
        ("short", npy("<f8", "False", "(9,)", &[0; 8])),
        ("cube", npy("|u1", "False", "(2, 2, 2)", &[0; 8])),
        ("good", npy("|u1", "False", "(2,)", &[3, 4])),
    ] {
        archive.start_file(format!("{key}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&array).unwrap();
    }
    let bytes = archive.finish().unwrap().into_inner();
    assert_eq!(value_of(eval_import("length(t['good'])", "t.npz", &bytes)), 5.0);
    for (key, cause) in [("missing", "finite"), ("huge", "limit"), ("short", "damaged"), ("cube", "axes")] {
        assert_refused(eval_import(&format!("sum(t['{key}'])"), "t.npz", &bytes), cause);
    }
}

#[test]
fn a_checkpoint_depends_only_on_the_booleans_that_the_scene_uses() {
    for value in [r#""a['m'][0]""#, r#"'a["m"][0]'"#, r#""a[\"m\"][0]""#] {
        let folder = tempfile::tempdir().unwrap();
        let scene = format!(
            "dimension = 2\nimport = {{ a = 'a.npz' }}\n[[boundary]]\nsurface = 'length(p) - 1'\n\
             side = 'inside'\ncondition = 'dirichlet'\nvalue = {value}\n"
        );
        fs::write(folder.path().join("scene.toml"), scene).unwrap();
        let solve = |used: u8, unused: u8| {
            let mut archive = zip::ZipWriter::new(fs::File::create(folder.path().join("a.npz")).unwrap());
            for (name, flag) in [("m.npy", used), ("n.npy", unused)] {
                archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
                archive.write_all(&npy("|b1", "False", "(1,)", &[flag])).unwrap();
            }
            archive.finish().unwrap();
            run_in(folder.path(), "solve scene.toml --at 0,0 --walks 16 --checkpoint u.job --json", b"")
        };
        assert_eq!(value_of(solve(1, 0)), 1.0);
        assert_eq!(value_of(solve(1, 1)), 1.0);
        assert_refused(solve(0, 1), "another scene");
    }
}

#[test]
fn fences_and_no_break_spaces_are_ordinary_in_every_file() {
    for (name, text) in [
        ("t.iso", "```python\nr =\u{a0}2\nx + r\n```\n"),
        ("t.glsl", "```glsl\nfloat\u{a0}map(vec3 p) {\n\u{a0}\u{a0}return p.x + 2.;\n}\n```"),
        ("t.vm", "~~~\na\u{a0}const 2\n~~~\n"),
    ] {
        assert_eq!(value_of(eval_import("t", name, text)), 2.0, "{text}");
    }
    let folder = tempfile::tempdir().unwrap();
    let scene = "```toml\ndimension\u{a0}=\u{a0}2\n[[boundary]]\n\u{a0}\u{a0}surface = 'length(p)\u{a0}- 1'\n\
                 side = 'inside'\ncondition = 'dirichlet'\nvalue = 3\n```\n";
    fs::write(folder.path().join("scene.toml"), scene).unwrap();
    let solved = value_of(run_in(folder.path(), "solve scene.toml --at 0,0 --walks 16 --json", b""));
    assert!((solved - 3.0).abs() < 1e-9);
}
