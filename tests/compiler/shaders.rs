//! GLSL means what it means on a GPU. Mesa's llvmpipe gives the same values, to single precision.

use std::f64::consts::PI;

use isowalk::{Array, Backend, ErrorKind, Expr, Form, Formula, Function, Import, Imports, Parser, Status};

use crate::common::interval;
use crate::shapes::{check_refusals, check_values, function};

#[track_caller]
fn check(cases: &[(&str, f64)]) {
    check_values(cases, &Imports::new());
}

fn compiled(text: &str) -> Function {
    function(&Formula::parse(text).unwrap_or_else(|error| panic!("{error}"))).unwrap()
}

fn value(function: &Function) -> f64 {
    function.value(&[1.0, 2.0, 3.0]).unwrap()
}

#[test]
fn glsl_keeps_its_own_rules() {
    let bodies = [
        ("return float(7/2 + -7/2*10 + 7%4*100) + float(int(-p.z - .5));", 270.0),
        ("mat2 m = mat2(1, 2, 3, 4); return (m*p.xy).x + 10.*(p.xy*m).x + 100.*m[1][0];", 357.0),
        (
            "mat3 m = mat3(2.); m[0].y = p.x; return determinant(m) + (inverse(m)*m*p).y + transpose(m)[1].x;",
            11.0,
        ),
        (
            "vec4 v = vec4(p, 4); v.wx -= v.rg; return dot(v, vec4(1000, 100, 10, 1)) + atan(p.x, 0.);",
            -767.0 + PI / 2.0,
        ),
        (
            "float a[3] = float[](5., 6., 7.); a[int(p.x)] += 1.; return a[int(p.y) - 1]*float(a.length());",
            21.0,
        ),
        (
            "float s = 0.; for (float t = 0.; t < 1.; t += .25) { if (t > p.x/2.) break; s += t; } return s;",
            0.75,
        ),
        (
            "int n = 0; for (int i = 0; i < 6; ++i) { if (i == int(p.y)) continue; if (i > int(p.z)) return float(n); n += i; } return -1.;",
            4.0,
        ),
        ("float d = p.x; int i = 0; do d *= 2.; while (++i < 9 && d < 3.*p.z); return d;", 16.0),
        (
            "float d = 0.; switch (int(p.y)) { case 1: d = 5.; break; case 2: d += 1.; default: d += 2.; } return d;",
            3.0,
        ),
        ("int i = 0; bool b = p.x > 5. && ++i > 0; return b || i > 0 ? 1. : p.x < 0. ? 2. : 3.;", 3.0),
        (
            "return any(lessThan(p, vec3(2))) && p != vec3(1) ? mix(p, -p, bvec3(false, true, false)).y : 0.",
            -2.0,
        ),
    ];
    check(&bodies);
    let shader = "#version 300 es
        #define TWICE(a) ((a) + \\
            (a))
        #define JOIN(a, b) a##b
        #define ZERO min(iFrame, 0)
        #if defined(TWICE) && !defined NOTHING && 3/2 == 1
            const float K = 10.;
        #else
            #error never
        #endif
        struct Hit { float distance; int materials[2]; };
        float calls = 0.;
        uniform sampler2D picture;
        float pick(int a) { return 1.; }
        float pick(float a) { calls++; return 2.; }
        void split(in vec2 v, out float low, inout float high) { if (v.x < v.y) { low = v.x; return; } high = 0.; }
        vec3 broken(vec3 p) { return texture(picture, p.xy)) @ nonsense; }
        Hit map(vec3 p);
        Hit map(vec3 p) {
            float low, high = 4.;
            split(p.xy, low, high);
            for (int i = ZERO; i < 2; i++) if (p.z > float(3*i)) JOIN(lo, w) += pick(1.);
            return Hit(TWICE(TWICE(K)) + low + high + pick(1) + 100.*calls, int[2](1, 2));
        }
        vec3 normal(vec3 p) { return dFdx(p); }";
    check(&[(shader, 148.0)]);

    let in_plane = Formula::parse(
        "uniform vec2 c; float b(vec2 p, float r) { return r; } float d(vec2 p) { return b(p, c.y) + iTime; }",
    );
    assert_eq!(in_plane.unwrap().variables().collect::<Vec<_>>(), ["c_y", "iTime"]);
    check_refusals(&[
        ("float map(vec3 p) { return map(p); }", "map(p)", "calls itself"),
        ("float map(vec3 p) { return radius; }", "radius", "uniform float radius"),
        ("float map(vec3 p) { int i = 1.5; return 1.; }", "1.5", "where int is needed"),
        ("float map(vec3 p) { return p; }", "map", "must return float"),
        (
            "float map(vec3 p) { return texture(iResolution, p).x; }",
            "texture(iResolution, p)",
            "cannot use textures",
        ),
        ("float map(vec3 p) { return 1.; ", "{", "never closed"),
        ("void mainImage(out vec4 c, vec2 q) { }", "", "no function of a point"),
        ("for (;;) p.x += 1.; return p.x;", "for (;;) p.x += 1.;", "no constant bound"),
    ]);
}

#[test]
fn steps_of_constants_fall_as_in_single_precision() {
    check(&[
        ("float n = 0.; for (float t = 0.; t < 1.; t += .1) n += p.x; return n;", 10.0),
        ("float n = 0.; for (float t = 0.; t <= .9; t += .3) n += p.x; return n;", 3.0),
        ("return float(int(.7/.1)) + 10.*floor(1.2/.4) + 100.*ceil(.3*10.);", 337.0),
        ("return mod(1., .2) + fract(.6/.2) + float(.1 + .2 == .3) + step(.1, .3 - .2);", 2.0),
        ("return floor(vec3(p.x, .6, 0)/.2).y + float(16777217) - 16777216.;", 3.0),
        ("return round(2.5*p.x) + 10.*round(3.5) + 100.*roundEven(-p.x/2.);", 42.0),
        // All other arithmetic has double precision.
        ("return (.1 + .2)*1e3 + (1. + 1e-10 - 1.)*1e-3;", 300.0 + 1e-13),
    ]);
}

#[test]
fn whole_numbers_wrap_whether_or_not_they_are_constants() {
    let hash = |n: u32| {
        let mixed = n.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        let word = ((mixed >> ((mixed >> 28) + 4)) ^ mixed).wrapping_mul(277_803_737);
        (word >> 22) ^ word
    };
    let pcg = "uint hash(uint n) { n = n*747796405u + 2891336453u; n = (n >> (n >> 28) + 4u ^ n)*277803737u; \
               return n >> 22 ^ n; }";
    for three in ["3", "int(p.z)"] {
        for (expression, wanted) in [
            ("hash(uint(N)) % 1000u", f64::from(hash(3) % 1000)),
            ("hash(uint(-N)) >> 20", f64::from(hash(3_u32.wrapping_neg()) >> 20)),
            ("(uint(N) - 5u) % 7u", f64::from((u32::MAX - 1) % 7)),
            ("(0x7fffffff + N) >> 8", f64::from(i32::MAX.wrapping_add(3) >> 8)),
            (
                "(N*1103515245*1103515245)/65536",
                f64::from(3_i32.wrapping_mul(1_103_515_245_i32.wrapping_pow(2)) / 65536),
            ),
            ("(-N & 0xf0) + (-N | 4) + (N ^ -1) + ~N + (-7)/N", 240.0 - 3.0 - 4.0 - 4.0 - 2.0),
            ("int(-N < 0) + 2*int(-N < 0u) + 4*int(0xffffffff < N)", 5.0),
            ("bitCount(-N) + 100*findMSB(N << 9) + 10000*findLSB(N << 4)", 41031.0),
            ("bitfieldExtract(N << 5, 4, 3) + int(bitfieldReverse(uint(N)) >> 28)", 10.0),
            ("floatBitsToUint(float(N)) >> 16", f64::from(3_f32.to_bits() >> 16)),
            (
                "unpackHalf2x16(packHalf2x16(vec2(N, -N))).y + uintBitsToFloat(uint(N) << 29 >> 1 | 0xfc00000u)",
                -1.5,
            ),
        ] {
            let text =
                format!("#define N {three}\n{pcg} float map(vec3 p) {{ return float({expression}); }}");
            check(&[(&text, wanted)]);
        }
    }
    check_refusals(&[
        ("int n = 1u; return 1.;", "1u", "where int is needed"),
        ("return float(1/0);", "1/0", "by zero"),
        ("return ~p.x;", "~p.x", "whole numbers"),
    ]);
}

#[test]
fn extremes_drop_a_nan_and_order_an_infinity() {
    check(&[
        ("return min(sqrt(-p.x), p.y) + 10.*max(p.z, log(-p.x)) + 100.*max(sqrt(-p.y), 0.);", 32.0),
        ("return clamp(acos(p.y), -1., 1.) + min(min(pow(-p.x, .5), asin(p.z)), 5.);", 4.0),
        (
            "return clamp(p.y/(p.x - 1.), 0., 7.) + clamp(-p.y/(p.x - 1.), -2., 0.) + max(log(p.x - 1.), -9.);",
            -4.0,
        ),
        (
            "return min(length(normalize(p - vec3(1, 2, 3))), 4.) + min(1./0., p.z) + min(0.*(1./0.), 8.);",
            15.0,
        ),
        ("return smoothstep(0., max(-p.y, 0.), p.x) + min(1./(1. + 1./(p.x - 1.)), 1.);", 1.0),
        (
            "float r = sqrt(-p.x); return float(r < 1.) + float(r >= 1.) + 2.*float(r != r) + 4.*float(isnan(r));",
            6.0,
        ),
        (
            "return float(isinf(p.y/(p.x - 1.))) + 2.*float(isnan(p.y/(p.x - 1.))) + 4.*float(isinf(p.y));",
            1.0,
        ),
    ]);
    // What is NaN or infinite in the end stays undefined, and formulas keep their own rule.
    for text in ["return max(sqrt(-p.x), log(-p.y));", "return max(1./(p.x - 1.), 0.);", "min(sqrt(-x), y)"] {
        assert!(value(&compiled(text)).is_nan(), "{text}");
    }
}

#[test]
fn enclosures_hold_what_a_dropped_nan_leaves() {
    let root = compiled("return min(5., sqrt(p.x));");
    let on = |lo, hi| root.interval(&[interval(lo, hi), interval(0.0, 0.0), interval(0.0, 0.0)]).unwrap();
    assert_eq!((on(-1.0, 4.0).value, on(-1.0, 4.0).status), (interval(0.0, 5.0), Status::Defined));
    assert_eq!((on(-2.0, -1.0).value, on(-2.0, -1.0).status), (interval(5.0, 5.0), Status::Continuous));
    assert_eq!(on(1.0, 4.0).status, Status::Continuous);
    assert_eq!(root.gradient(&[-1.0, 0.0, 0.0]).unwrap(), [0.0; 3]);
}

#[test]
fn operands_that_are_always_defined_cost_nothing() {
    let text = "min(sqrt(1. - .9*clamp(x, 0., 1.)), acos(sin(y))/(2. + cos(z)))";
    let shader = Formula::parse(&format!("return {text};")).unwrap();
    assert_eq!(shader.operations(), Formula::parse(text).unwrap().operations());

    // A parameter that divides costs something only while it is zero.
    let text = "clamp((x - y)/k, 0., 1.)";
    let [mut shader, formula] = [&format!("uniform float k; return {text};"), text].map(compiled);
    let length = |own: &Function, k| own.evaluator_for(Form::Value, &[k]).unwrap().tape().operations();
    assert_eq!(length(&shader, 0.5), length(&formula, 0.5));
    for (k, wanted) in [(-4.0, 0.25), (0.0, 0.0)] {
        shader.set("k", k).unwrap();
        assert_eq!(value(&shader), wanted);
    }
}

#[cfg(feature = "solver")]
#[test]
fn queries_and_measures_are_of_the_gpus_function() {
    use isowalk::quadrature::Solid;
    use isowalk::query::{Search, Surface};

    let dome = Formula::parse(
        "float slab = max(max(abs(p.x), abs(p.y)) - .8, abs(p.z) - .1);
         return min(slab, max(p.z - sqrt(.25 - dot(p.xy, p.xy)), max(-p.z, length(p.xy) - .5)));",
    )
    .unwrap();
    let found =
        Surface::<3>::new(&dome).unwrap().searcher().closest([1.5, 0.0, 0.0], Search::default()).unwrap();
    assert!(found.converged() && (0.699..=0.7).contains(&found.lower), "{found:?}");

    // The slab, and the part of the dome above it.
    let wanted = 1.6 * 1.6 * 0.2 + PI * 0.4 * 0.4 * (1.5 - 0.4) / 3.0;
    let volume = Solid::<3>::within(&dome, [interval(-1.0, 1.0); 3]).unwrap().measure(1e-4).unwrap().volume;
    assert!((volume - wanted).abs() < 1e-4, "{volume}");
}

#[cfg(feature = "solver")]
#[test]
fn a_divisor_that_vanishes_at_one_point_changes_no_solid() {
    let text = "a = length([abs(x) - .3, y]/[.5, .3]); b = length([abs(x) - .3, y]/[.25, .09]); min(a*(a - 1)/b, y + 9)";
    let shader = "p.x = abs(p.x) - .3; float a = length(p/vec2(.5, .3)), b = length(p/vec2(.25, .09)); \
                  return min(a*(a - 1.)/b, p.y + 9.);";
    let [of_text, of_shader] = [text, shader].map(|text| {
        let formula = Parser::default().dimension(2).parse(text).unwrap();
        let solid = isowalk::quadrature::Solid::<2>::within(&formula, [interval(-1.0, 1.0); 2]).unwrap();
        solid.measure(1e-6).unwrap()
    });
    assert_eq!((of_text.volume, of_text.area), (of_shader.volume, of_shader.area));
}

#[test]
fn the_preprocessor_is_that_of_glsl() {
    check(&[
        (
            "const float k = 8.;\n#define k (k*.5)\n#define SAME(a) a\nfloat map(vec3 p) { return SAME(SAME(k)); }",
            4.0,
        ),
        ("float d = 1.; // a note \\\nd = 2.;\nd += 1\\\n0.; // a picture \\ \nreturn d;", 11.0),
        ("#if __VERSION__ >= 130 && !defined(GL_ES)\nreturn float(__LINE__);\n#endif", 2.0),
        ("#version 300 es\n#ifdef GL_ES\nreturn float(__VERSION__);\n#endif", 300.0),
        ("#define JOIN(a, b) 1. + a##b\nreturn JOIN(, y) + JOIN(z, );", 7.0),
        ("```glsl\nfloat map(vec3 p) {\u{a0}return p.y; }\n```\n", 2.0),
    ]);
}

#[test]
fn calls_follow_glsls_rules() {
    let map = |functions: &str, body: &str| format!("{functions} float map(vec3 p) {{ {body} }}");
    for (functions, body, wanted) in [
        (
            "void add(inout float a) { a += 7.; }",
            "float a[2][2]; int i = 0; add(a[i++][i++]); return a[0][1] + 10.*float(i);",
            27.0,
        ),
        ("void set(out int a) { a += 7; }", "float a = 1.; set(a); return a/2.;", 3.5),
        (
            "float f(float a) { return 3.; } float f(int a) { return 1.; } float f(uint a) { return 2.; }",
            "return f(1) + 10.*f(1u) + 100.*f(1.) + 1000.*f(1 + 1u);",
            2321.0,
        ),
        (
            "float f(float a) { return 1.; } float g() { return f(1); } float f(int a) { return 2.; }",
            "return g() + 10.*f(1);",
            21.0,
        ),
        (
            "const int N = 2; float last(float a[N]) { return a[N - 1]; }",
            "int N = 5; return last(float[](1., 4.));",
            4.0,
        ),
        ("float g = 1.; float f() { g += 10.; return 1.; }", "g += f(); return g;", 12.0),
        ("", "uint high, low; umulExtended(0x80000000u, 6u, high, low); return float(high + low);", 3.0),
        ("", "return (true ? 1 : 2.)/2;", 0.5),
        (
            "",
            "vec2 whole; ivec2 e; return modf(p.yz + .25, whole).y + whole.x + frexp(p.yz, e).y + float(e.x) \
             + ldexp(p.z, -1) + faceforward(p, p, p).x + refract(vec2(0, -1), vec2(0, 1), .5).y;",
            4.5,
        ),
    ] {
        check(&[(&map(functions, body), wanted)]);
    }
    check(&[("float g = p.y; void f() { g += 1.; } if (p.x < 0.) return 0.; f(); return g;", 3.0)]);
}

#[test]
fn structures_and_arrays_nest() {
    check(&[
        (
            "struct Hit { float d; } best, other = Hit(1.); float map(vec3 p) { best.d = p.y; return best.d + other.d; }",
            3.0,
        ),
        (
            "struct S { int n; }; float map(vec3 p) { S outer = S(1); struct S { vec2 v; mat2 m; } s = { { 1, p.y }, \
             { { 1, 2 }, vec2(3) } }; struct { float f; } t = { 4 }; return s.v.y + s.m[0][1] + t.f + float(outer.n); }",
            9.0,
        ),
        (
            "float[3] a[] = { { 1, 2, 3 }, float[1 + 2](4., 5., 6.) }; a[0] = a[1]; \
             return a[int(p.x) - 1][int(p.y)] + float(10*a.length() + 100*a[0].length());",
            326.0,
        ),
        (
            "struct S { float f; int n[2]; }; S a = S(p.x, int[](1, 2)), b = a; b.n[1]++; \
             return float(a == S(1., int[2](1, 2))) + 2.*float(a != b) + 4.*float(a.n == b.n);",
            3.0,
        ),
        (
            "precision highp float; float flat = 2., sample = 3.; switch (3) { case 1 + 2: flat++; } return flat*sample;",
            9.0,
        ),
    ]);
    check_refusals(&[
        ("vec3 v = { 1., 2. }; return v.x;", "{ 1., 2. }", "where vec3 is needed"),
        ("float a[2], b[3]; return float(a == b);", "a == b", "where float[2] is needed"),
        ("struct S { S s; }; float map(vec3 p) { S s; return 1.; }", "s", "defined by itself"),
    ]);
}

#[test]
fn what_comes_from_outside_is_a_parameter() {
    let formula = Formula::parse(
        "struct Lamp { float size; }; layout(std140, binding = (0)) uniform Block { float a; vec2 b[1]; };
         uniform Named { int n; } block; layout(location = 0) flat in float c; uniform Lamp lamp = Lamp(2.);
         float map(vec3 p) { return a + b[0].y + float(block.n) + c + lamp.size; }",
    )
    .unwrap();
    assert_eq!(formula.variables().collect::<Vec<_>>(), ["a", "b_0_y", "block_n", "c", "lamp_size"]);
    assert_eq!(formula.defaults().collect::<Vec<_>>(), [("lamp_size", 2.0)]);
    for number in [2.5, 3e9] {
        assert!(formula.substitute("block_n", number).unwrap_err().message().contains("whole number"));
        assert!(function(&formula).unwrap().set("block_n", number).is_err());
    }
}

#[test]
fn defaults_and_names_survive_derivatives_printing_and_imports() {
    let text = "uniform float e = 2., pi = 5.; uniform bool on = true; \
                float map(vec3 p) { return on ? e*pi*p.x*p.x + radians(180.)*p.x : 0.; }";
    let slope = Formula::parse(text).unwrap().derivative("x");
    let imports = Imports::from([("slope".into(), Import::Formula(slope.clone()))]);
    for formula in [
        Formula::parse(&slope.to_string()).unwrap(),
        Parser::default().parse_with("slope", &imports).unwrap(),
        Expr::from(slope).formula().unwrap(),
    ] {
        let mut function = Function::new(&formula, 3, Backend::Auto).unwrap();
        assert!((value(&function) - 20.0 - PI).abs() < 1e-12, "{formula}");
        function.set("e", 3.0).unwrap();
        assert!((value(&function) - 30.0 - PI).abs() < 1e-12, "{formula}");
    }

    let ball = |radius: &str| {
        let text = format!("uniform float r = {radius}; float map(vec3 p) {{ return length(p) - r; }}");
        Import::Text { text: text.into(), file: "a ball".into() }
    };
    let imports = Imports::from([("a".into(), ball("1.")), ("b".into(), ball("2."))]);
    let both = function(&Parser::default().parse_with("a + b", &imports).unwrap()).unwrap();
    assert!(both.value(&[0.0; 3]).unwrap_err().message().contains("different defaults"));
}

#[test]
fn a_parameter_with_a_value_may_bound_a_loop() {
    let shader = |uniform: &str, condition: &str| {
        format!(
            "{uniform}; float map(vec3 p) {{ float d = 0.; for (int i = 0; {condition}; i++) d += p.y; return d; }}"
        )
    };
    let mut by_default = compiled(&shader("uniform int n = 4", "i < n - 1 && d < 99."));
    assert_eq!(value(&by_default), 6.0);
    assert!(by_default.set("n", 5.0).unwrap_err().message().contains("bounds a loop"));

    let imports = Imports::from([("n".into(), Import::Array(Array::new(&[], &[7.0]).unwrap()))]);
    check_values(&[(&shader("uniform int n", "i < n"), 14.0)], &imports);
    let error = Formula::parse(&shader("uniform int n", "i < n")).unwrap_err();
    assert!(error.message().contains("`n` bounds this loop"), "{error}");

    check(&[("uniform int n = 3; int i = 0; while (true) { if (++i >= n) break; } return float(i);", 3.0)]);

    // With a constant bound too, it stays free.
    let mut bounded = compiled(&shader("uniform int n = 4", "i < n && i < 8"));
    bounded.set("n", 5.0).unwrap();
    assert_eq!(value(&bounded), 10.0);
}

const DRAWING: &str = "
    vec3 normal(vec3 p) { return normalize(vec3(SHAPE(p + .01) - SHAPE(p))); }
    float march(vec3 from, vec3 along) { float t; for (int i = 0; i < 9; i++) t += SHAPE(from + t*along); return t; }
    float stripes(vec3 p) { return sin(p.x); }
    float light(vec3 p) { return normal(p).y*stripes(p); }
    void mainImage(out vec4 colour, vec2 pixel) { colour = vec4(light(vec3(march(vec3(0), vec3(pixel, 1))))); }";

#[test]
fn the_shape_is_neither_a_helper_nor_drawing_code() {
    let ball = "float ball(vec3 p) { return 1.; } float unused(vec3 p, float r) { return r; }";
    let (map, drawn) = ("float map(vec3 p) { return 2.*ball(p); }", |name| DRAWING.replace("SHAPE", name));
    for (rest, name, wanted) in [
        (String::new(), "ball", 1.0),
        (
            "vec3 warp(vec3 p) { return normalize(p)*ball(p); }
             float row(vec3 p, vec3 gap) { float d; for (int i = 0; i < 7; i++) d += ball(p - gap); return d; }
             float toy(vec3 p) { return row(warp(p), p); }"
                .into(),
            "toy",
            7.0,
        ),
        ("float toy(vec3 p) { return 3.*ball(p); } vec3 fold(vec3 p) { return p; }".into(), "toy", 3.0),
        (format!("float toy(vec3 p) {{ return 3.*ball(p); }} {}", drawn("toy")), "toy", 3.0),
        (format!("{map} {} float other(vec3 p) {{ return 9.; }}", drawn("map")), "map", 2.0),
        (format!("{map} float shadow(vec3 p, vec3 n) {{ return map(p + n); }}"), "map", 2.0),
        (format!("{map} {} float sdf(vec3 p) {{ return 2.*map(p); }}", drawn("map")), "sdf", 4.0),
        (format!("{map} float toy(vec3 p) {{ return 3.*map(p); }} {}", drawn("toy")), "toy", 6.0),
    ] {
        let formula =
            Formula::parse(&format!("{ball} {rest}")).unwrap_or_else(|error| panic!("{rest}: {error}"));
        assert_eq!(value(&function(&formula).unwrap()), wanted, "{rest}");
        assert!(formula.notes().any(|note| note.contains(&format!("`{name}(vec3)`"))), "{rest}");
    }
    let cube = format!("{ball} float cube(vec3 p) {{ return 5.; }}");
    check_refusals(&[
        (&cube, "", "`ball(vec3)`, `cube(vec3)`"),
        (
            &format!("{ball} {map} float shell(vec3 p) {{ return abs(map(p)); }}"),
            "",
            "`shell(vec3)`, `map(vec3)`",
        ),
        (&format!("{cube}\n#pragma shape(cone)"), "", "it has `ball(vec3)`"),
    ]);
    check(&[(&format!("{cube}\n#pragma shape(cube)"), 5.0)]);
    assert_eq!(Formula::parse("float only(vec3 p) { return p.x; }").unwrap().notes().len(), 0);
}

#[test]
fn types_and_includes_that_explode_are_refused() {
    let structures: String = (1..40).map(|i| format!("struct S{i} {{ S{} a, b; }};", i - 1)).collect();
    for text in [
        format!("struct S0 {{ float f; }}; {structures} float map(vec3 p) {{ S39 s; return 1.; }}"),
        "float a[999][999][999]; return 1.;".to_owned(),
        "#include \"a\"\nreturn 1.;\n#pragma file a\n#include \"a\"\n".to_owned(),
    ] {
        assert_eq!(Formula::parse(&text).unwrap_err().kind(), ErrorKind::Limit, "{text}");
    }
}

#[cfg(feature = "solver")]
mod files {
    use std::path::Path;

    use isowalk::scene::Scene;
    use isowalk::{Limits, read_shape};

    use super::*;

    fn folder_of(files: &[(&str, &str)]) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("lib")).unwrap();
        for (name, text) in files {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        folder
    }

    fn formula_at(path: &Path) -> isowalk::Result<Formula> {
        Formula::parse(&read_shape(path)?)
    }

    #[test]
    fn an_include_is_read_from_beside_its_file() {
        let folder = folder_of(&[
            (
                "part.glsl",
                "#include \"lib/a.glsl\"\n#include <lib/b.glsl>\nfloat map(vec3 p) { return a(p) + B; }",
            ),
            (
                "lib/a.glsl",
                "#pragma once\n#include \"b.glsl\"\nfloat a(vec3 p) { return p.z*B; } // no line end \\",
            ),
            (
                "lib/b.glsl",
                "#ifndef B\n#define B 2.\n#include \"../lib/a.glsl\"\nfloat bad(vec2 p) { return q; }\n#endif\n\
                 #if 0\n#include \"absent.glsl\"\n#endif",
            ),
        ]);
        for (name, wanted) in [("part.glsl", 8.0), ("part.glsl:a", 6.0)] {
            assert_eq!(value(&function(&formula_at(&folder.path().join(name)).unwrap()).unwrap()), wanted);
        }
        let error = formula_at(&folder.path().join("part.glsl:bad")).unwrap_err();
        assert!(error.to_string().contains("lib/b.glsl:4:28"), "{error}");

        let absolute = folder.path().join("lib/b.glsl");
        let error = Formula::parse(&format!("#include \"{}\"\nreturn B;", absolute.display())).unwrap_err();
        assert!(error.to_string().contains("is passed over"), "{error}");
    }

    #[test]
    fn a_scene_holds_its_shaders_whole_and_takes_their_uniforms() {
        let folder = folder_of(&[
            ("lib/size.glsl", "uniform float step = .5; uniform int n = 2;"),
            (
                "discs.glsl",
                "#include \"lib/size.glsl\"\nfloat other(vec2 p) { return p.x; }
                 float disc(vec2 p) { float r = 0.; for (int i = 0; i < n; i++) r += step; return length(p) - r; }",
            ),
            (
                "scene.toml",
                "dimension = 2\nimport = { disc = \"discs.glsl:disc\" }\n[[boundary]]\nsurface = \"disc\"\n\
                 side = \"inside\"\ncondition = \"dirichlet\"\nvalue = 0",
            ),
        ]);
        let loaded = Scene::load(folder.path().join("scene.toml")).unwrap();
        drop(folder);
        let (text, imports) = loaded.parts();
        let mut scene = Scene::from_parts(text, imports, Limits::default()).unwrap();
        assert_eq!([scene.parameter("step").unwrap(), scene.parameter("n").unwrap()], [0.5, 2.0]);
        assert!(scene.set("n", 2.5).is_err());
        scene.set("step", 0.25).unwrap();
        scene.set("n", 6.0).unwrap();

        let solver = isowalk::scene::Solver::new(&scene).unwrap();
        let half_width = solver.check(&isowalk::Control::default()).unwrap().bounds[0].hi();
        assert!((1.5..2.0).contains(&half_width), "{half_width}");
    }
}
