//! The ways in which shapes come in: blocks, loops, arrays, imports, pasted text and networks.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use isowalk::{Array, Backend, ErrorKind, Formula, Function, Import, Imports, Parser};
use rand::RngExt;

use crate::common::{Rng, interval, rng};

pub(crate) fn function(formula: &Formula) -> isowalk::Result<Function> {
    Function::new(formula, 3, Backend::Interpreter)
}

/// Each text must have its value at (1, 2, 3), and so must the text that it prints as.
#[track_caller]
pub(crate) fn check_values(cases: &[(&str, f64)], imports: &Imports) {
    for &(text, wanted) in cases {
        let formula =
            Parser::default().parse_with(text, imports).unwrap_or_else(|error| panic!("{text}: {error}"));
        for formula in [Formula::parse(&formula.to_string()).unwrap(), formula] {
            let got = function(&formula).and_then(|own| own.value(&[1.0, 2.0, 3.0])).unwrap();
            assert!((got - wanted).abs() < 1e-12, "{text}: {got}");
        }
    }
}

#[track_caller]
pub(crate) fn check_refusals(cases: &[(&str, &str, &str)]) {
    for &(text, marked, cause) in cases {
        let error = Formula::parse(text).expect_err(text);
        assert_eq!(error.span().map_or("", |span| &text[span]), marked, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn blocks_loops_and_arrays() {
    check_values(
        &[
            ("f(q) = {\n  d = q - 1\n  d.z *= 2\n  -sum(d)\n}\nf(p)", -5.0),
            ("a = 1; b = { a += 5; a }; 10*a + b", 16.0),
            ("p.xy = p.yx; p[2] -= 1; dot(p, [100, 10, 1])", 212.0),
            ("sum(i*j for i in range(1, 4) for j in range(i) if j != 1)", 6.0),
            ("product(x + k for k in range(6, 0, -2)) + sum(k for k in range(0))", 105.0),
            ("max(a*y + b for a, b in [[1, 2], [3, -1]])", 5.0),
            ("v = [k^2 for k in range(5)]; v[-1] + sum(v[1:3]) + len(v[:2])", 23.0),
            ("v = [1, 5, 9]; sum(i > 0 ? v[i] - v[i - 1] : v[3*i] for i in range(3))", 9.0),
            (
                "m = [[1, 2, 3], [4, 5, 6]]; (m @ p)[1] + ([1, 1] @ m).z + (m @ m.T)[0, 1] + sum(m[:, 0])",
                78.0,
            ),
            ("(2*[[1, 2], [3, 4]] + [10, 20])[1][0]", 16.0),
            // The words of a loop, and the names of new functions, are still free.
            ("in = 2; for = 3; sum = 4; step = 5; 2 in + for*sum + step", 21.0),
            ("step(x) = x + 1", 2.0),
            ("return = 3\nreturn - x", 2.0),
        ],
        &Imports::new(),
    );
    check_refusals(&[
        ("[1, 2][2] + x", "2", "outside an array of 2"),
        ("sum(k for k in range(n))", "n", "known when the formula is compiled"),
        ("sum(k for k in range(1e12))", "range(1e12)", "limit"),
        ("sum(c for c in centres)", "centres", "--import centres=FILE"),
        ("sin(k for k in range(3))", "k for k in range(3)", "belongs in `sum`"),
        ("[[1, 2], [3]]", "[[1, 2], [3]]", "rows of 2 and of 1"),
        ("[[1, 2]] @ p", "[[1, 2]] @ p", "columns of 3"),
        ("{ a = 1 }", "{ a = 1 }", "must end with its value"),
        ("[x, (y]", "(", "never closed"),
        ("(0,5)*x", ",", "decimal comma"),
        ("d = x; d += 1", "d", "gives no value"),
    ]);
}

#[test]
fn pasted_forms_functions_and_shapes() {
    check_values(
        &[
            ("y^2 z^2 + 9/4 y^2 + 1/2 (x + 1)", 46.0),
            (
                "if(x < 0, 1, 2) + np.where(~(y > 1) | (z > 2) & (x > 0), np.linalg.norm([3, 4]), 0) + 7 % z",
                8.0,
            ),
            ("Piecewise((1, x < 0), (y, And(x > 0, Not(z < 1), y < 3)), (3, True))", 2.0),
            ("Eq(y**2, Rational(1, 2))", 3.5),
            ("Sqrt[y^2] Cos[0] + ArcTan[0, x] + Log[2, 8]", 5.0 + PI / 2.0),
            ("% a comment\nx + ... more\r\n  y", 3.0),
            ("10*(x < y) + (z < y)", 10.0),
            ("step(1, x) + step(2, x) + round(-2.5) + trunc(-2.7) + distance(p, [1, 2, 7])", 0.0),
            ("sec(x)*cos(x) + csc(y)*sin(y) + cot(z)*tan(z)", 3.0),
            ("relu(-x) + elu(y) + elu(-x) + softplus(800*x)/800 + sigmoid(0*x)", 2.5 + (-1_f64).exp()),
            ("capsule(p, [1, 0, 0], [1, 0, 9], 0.5) + ellipsoid(p, [1, 2, 3]/sqrt(1/3))", 1.5),
            (
                "cone([0, 0, z], 4, 3) + extrude(circle(p, 9), z, 1) + circle(revolve([3, 4, z]) - [5, 0], 1)",
                4.0,
            ),
            ("polygon(p, [[0, 0], [4, 0], [4, 4], [1.5, 2], [0, 4], [0, 0]])", -0.4),
            ("repeat(p, 2.5).z + repeat_within(9*p, 2, 1).x + repeat_around([0, y, z], 4).x", 9.5),
            ("schwarz_p(p - p) + neovius(p - p) + schwarz_d(p - p) + schoen_iwp(p - p)", 19.0),
        ],
        &Imports::new(),
    );
    check_refusals(&[
        ("|x| - 1", "|", "abs(x)"),
        ("import numpy as np\ndef f(x):\n    return x", "", "a script"),
        ("solid part\n facet normal 0 0 1", "", "a mesh"),
        ("v 0 0 1\nv 1 0 0\nf 1 2 3", "", "a mesh"),
        ("[X, Y] = meshgrid(-1:0.1:1);", "", "MATLAB"),
    ]);
}

#[test]
fn imports_see_one_another() {
    let array = |shape: &[usize], numbers: &[f64]| Array::new(shape, numbers).unwrap();
    let text = |text: &str| Import::Text { text: text.into(), file: "a file".into() };
    let imports = Imports::from([
        ("rows".into(), Import::Array(array(&[2, 2], &[1.0, 2.0, 3.0, 4.0]))),
        ("net".into(), Import::Archive(BTreeMap::from([("a#[0]".into(), array(&[], &[7.0]))]))),
        ("inner".into(), text("float map(vec3 q) { return q.z; }")),
        ("outer".into(), text("inner(2*p) + sum(rows[1])")),
    ]);
    check_values(&[("outer + outer(p - p) + net['a#[0]']  # all of them", 27.0)], &imports);
    let error = Parser::default().parse_with("net['b']", &imports).unwrap_err();
    assert!(error.to_string().contains("it has a#[0]"), "{error}");
    assert!(Array::new(&[2], &[1.0, f64::NAN]).is_err() && Array::new(&[3], &[1.0]).is_err());
}

#[test]
fn work_that_explodes_is_refused() {
    let mut limits = isowalk::Limits::default();
    limits.operations = 5000;
    let macros: String = (1..60).map(|i| format!("#define M{i} M{0} M{0}\n", i - 1)).collect();
    let calls: String =
        (1..60).map(|i| format!("float f{i}(vec2 p) {{ return f{0}(p) + f{0}(p); }}", i - 1)).collect();
    for text in [
        "sum(0 for i in range(4000) for j in range(4000) if j < 0)".to_owned(),
        "m = [[x for i in range(300)] for j in range(90)]; (m @ m.T @ m)[0, 0]".to_owned(),
        format!("{macros}return M59;"),
        format!("float f0(vec2 p) {{ return 1.; }}{calls}"),
        "for (int i = 0; i < 9999; i++) for (int j = 0; j < 9999; j++); return 1.;".to_owned(),
    ] {
        assert_eq!(
            Parser::default().limits(limits).parse(&text).unwrap_err().kind(),
            ErrorKind::Limit,
            "{text}"
        );
    }
}

fn weights(rng: &mut Rng, shape: [usize; 2]) -> Import {
    let scale = (6.0 / shape[0] as f64).sqrt();
    Import::Array(
        Array::new(
            &shape,
            &(0..shape[0] * shape[1]).map(|_| rng.random_range(-scale..scale)).collect::<Vec<_>>(),
        )
        .unwrap(),
    )
}

#[test]
fn a_networks_tight_enclosure_holds_its_values_and_little_more() {
    let rng = &mut rng(17);
    for unit in ["relu", "elu", "softplus", "sin", "tanh"] {
        let shapes = [("a", [3, 12]), ("b", [12, 12]), ("c", [12, 12]), ("d", [12, 1])];
        let imports = Imports::from(shapes.map(|(name, shape)| (name.into(), weights(rng, shape))));
        let text = format!("f(v) = {unit}(v + 0.1); (f(f(f(f(p @ a) @ b) @ c) @ b) @ d)[0]");
        let network = function(&Parser::default().parse_with(&text, &imports).unwrap()).unwrap();
        let (mut enclosed, mut sampled) = (0.0, 0.0);
        for radius in [0.0, 1e-14, 1e-3, 1e-3, 1e-2, 1e-2, 0.3, 30.0] {
            let centre = [(); 3].map(|()| rng.random_range(-1.0..1.0));
            let tight =
                network.tight_interval(&centre.map(|x: f64| interval(x - radius, x + radius))).unwrap().value;
            let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
            for sample in 0..40 {
                let share = |axis: usize, rng: &mut Rng| {
                    if sample < 8 {
                        f64::from(sample >> axis & 1) * 2.0 - 1.0
                    } else {
                        rng.random_range(-1.0..1.0)
                    }
                };
                let point = [0, 1, 2].map(|axis| centre[axis] + radius * share(axis, rng));
                // The exact value lies in both enclosures, so they must meet.
                let exact = network.interval(&point.map(|x| interval(x, x))).unwrap().value;
                assert!(
                    tight.lo() <= exact.hi() && exact.lo() <= tight.hi(),
                    "{unit}: {tight} lacks {exact}"
                );
                (least, greatest) = (least.min(exact.lo()), greatest.max(exact.hi()));
            }
            if radius <= 1e-2 {
                (enclosed, sampled) = (enclosed + tight.width(), sampled + greatest - least);
            }
        }
        assert!(enclosed < 1.6 * sampled, "{unit}: {enclosed} against {sampled}");
    }
}

/// Whatever a damaged text gives, it must not be a panic, and a formula must print as text that reads back.
#[test]
fn damaged_texts_are_read_or_refused() {
    let seeds = [
        "f ( q , c ) = { d = q - c ; d .z *= 2 ; d [ 0 ] = 1 \n exp ( - d @ d ) } \n m = [ [ k , 0 , 1 ] for k in range ( 1 , 4 ) if k != 2 ] ; sum ( f ( p , c ) for c in m ) + m [ 0 : 1 , - 1 ] + ( m .T @ m ) [ 1 ] [ : 2 ] .x",
        "Piecewise ( ( Sin [ x ] , And ( x < 1 , ~ ( y > 2 ) ) ) , ( polygon ( p , [ [ 0 , 0 ] , [ 1 , 0 ] , [ 0 , 1 ] ] ) % 2 , True ) ) ... \n + 1/2 x",
        "#define A(a,b) a ## b + ( b ) \n #if defined ( A ) && 1 \n const int N = 2 ; \n #else \n #endif \n struct S { float d ; vec2 v [ N ] ; } ; uniform mat2 u ; S g ; void f ( inout S s , out int k ) { if ( s . d < 0. ) return ; s . v [ k ++ ] . yx *= u ; } \
         float map ( vec3 p ) { int k ; float a [ ] = float [ ] ( 1. , A ( 2 , 3 ) ) ; for ( int i = 0 ; i < N ; i ++ ) { g . d = p [ i ] ; f ( g , k ) ; if ( p . x > 1. ) break ; else continue ; } \
         switch ( k ) { case 1 : return a [ k ] ; default : ; } do { k -- ; } while ( false ) ; return p . y < 0. ? g . v [ 0 ] . x : determinant ( mat3 ( outerProduct ( p , p . xy ) ) ) ; }",
    ];
    let mut limits = isowalk::Limits::default();
    limits.operations = 2000;
    let rng = &mut rng(3);
    let (rounds, mut read) = (1500, 0);
    for round in 0..rounds {
        let original: Vec<&str> = seeds[round % seeds.len()].split(' ').collect();
        let mut words = original.clone();
        for _ in 0..rng.random_range(1..4) {
            let (place, other) =
                (rng.random_range(0..words.len()), original[rng.random_range(0..original.len())]);
            match rng.random_range(0..3) {
                0 => words[place] = other,
                1 => words.insert(place, other),
                _ => drop(words.remove(place)),
            }
        }
        let text = words.join(" ");
        match Parser::default().limits(limits).parse(&text) {
            Ok(formula) => {
                assert!(Formula::parse(&formula.to_string()).is_ok(), "{text}");
                read += 1;
            }
            Err(error) => assert!(!error.to_string().is_empty()),
        }
    }
    assert!(read > rounds / 100, "only {read} were read");
}
