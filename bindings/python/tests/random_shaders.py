"""Random shaders whose values GLSL defines, or on which GPUs agree."""

import random

# The forms of each kind of expression. A letter in braces stands for another expression, of the kind that `KINDS` gives it.
FORMS = {
    "float": """
        {f} + {f}; {f} - {f}; {f}*{f}; {f}/(1. + abs({f})); -{f}; {b} ? {f} : {f}; {b} ? {i} & 3 : {f}
        min({f}, {f}); max({f}, {f}); clamp({f}, -.5, 1.5); mix({f}, {f}, .25); step({f}, {f})
        smoothstep(-1., 2., {f}); mod({f}, .75); fract({f}); floor({f}); ceil({f}); trunc({f}); sign({f})
        round({f}); roundEven(floor({f})/2.); sin({f}); cos({f}); tanh(clamp({f}, -9., 9.)); exp2(sin({f}))
        atan({f}, 1. + abs({f})); fma({f}, {f}, {f}); parts({f}); ldexp({f}, {i} & 3)
        ldexp({f}, -({i} & 7)); scale({f} + 99.); float({b})
        float({i} & 15); float({u} % 13u); float({u} >> 29); float({i} >> 29); float({u})/4294967296.
        dot({v}, {v}); length({v}); distance({v}, {v}); {v}.y; {v}[{u} % 3u]; {m}[1][2]; determinant({m})
        table[{u} % 2u][{u} % 3u]; pair.size; pick({i}); pick({u}); pick({f}); helper({v})
        SCALED({f}); {c}; {c}*{f}
        max(min({n}, {f}), -9.); min(max({f}, {n}), 9.); clamp({n}, -1., 2.); min(max(min({n}, {n}), -3.), 3.)
        uintBitsToFloat({u} >> 9 | 0x3f800000u); unpackUnorm4x8({u}).z; unpackSnorm2x16({u}).y
        unpackUnorm2x16({u}).x; unpackSnorm4x8({u}).y; unpackHalf2x16({u} & 0xbfffbfffu).y
    """,
    # These may be NaN or infinite.
    "wild": """
        sqrt({f} + zero); log({f} + zero); inversesqrt({f} + zero); pow({f} + zero, 1.25)
        {f}/max({f}, zero); max({f}, zero)/max({f}, zero)
        {n} + {f}; {n}*1.5; abs({n}); {n} - {n}; 1./(1. + abs({n})); sqrt({n})
    """,
    "int": """
        {i} + {i}; {i} - {i}; {i}*{i}; -{i}; ~{i}; {i}/(1 + ({i} & 255)); ({i} & 0x7fffffff) % 7; {i} & {i}
        {i} | {i}; {i} ^ {i}; {i} << ({i} & 31); {i} >> ({u} & 31u); int({u}); int(clamp({f}, -99., 99.))
        int({b}); min({i}, {i}); clamp({i}, -9, 9); abs({i}/2); sign({i}); {b} ? {i} : {i}; pair.id
        bitCount({u}); bitCount({i}); findMSB({i}); findMSB({u}); findLSB({i}); bitfieldExtract({i}, 3, 9)
        floatBitsToInt(float({i} >> 20)/8.); table.length(); (ivec2({i}, {i})*{i}).y; int({c})
    """,
    "uint": """
        {u} + {u}; {u} - {u}; {u}*{u}; {u} + {i}; -{u}; ~{u}; {u}/({u} | 1u); {u} % ({u} | 1u); {u} & {u}
        {u} | {u}; {u} ^ {u}; {u} << 13; {u} >> ({i} & 31); uint({i}); uint(min(abs({f}), 99.)); max({u}, {u})
        bitfieldReverse({u}); bitfieldInsert({u}, {u}, {i} & 15, 11); bitfieldExtract({u}, {i} & 15, {i} & 15)
        carried({u}, {u}); upper({u}, {u}); upper({i}, {i})
        packUnorm4x8(vec4({u} & 1u, .25, 0, .75)); packSnorm2x16(vec2(-.25, {i} & 1))
        packHalf2x16(vec2({i} >> 24, .3)); floatBitsToUint(.1); (uvec3({u}, {i}, 5) ^ {u}).y
    """,
    "bool": """
        {f} < {f}; {f} >= {f}; {i} < {i}; {u} <= {u}; {i} > {u}; ({i} & 1) == 0; {b} && {b}; {b} || {b}
        {b} ^^ {b}; !{b}; any(lessThan({v}, {v})); all(not(greaterThan({v}, {v}))); bool({i} & 2)
        Pair(1., {i} & 1) == Pair(1., 1); int[2]({i} & 1, 2) != int[](0, 2); {c} < {c}; isnan(sqrt({f}))
    """,
    "vec3": """
        {v} + {v}; {v}*{f}; {f} - {v}; {v}.zxy; vec3({f}, {v}.xy); cross({v}, {v}); abs({v}); max({v}, {f})
        {m}*{v}; {v}*{m}; {m}[{u} % 3u]; reflect({v}, vec3(.6, 0, .8)); faceforward({v}, {v}, {v})
        refract(normalize(abs({v}) + 1.), vec3(0, -1, 0), 1.25); mix({v}, {v}, lessThan({v}, {v}))
        vec3(ivec3(clamp({v}, -9., 9.))); ldexp({v}, ivec3(1, -2, 0)); mod({v}, vec3(.5, 1, 2))
    """,
    "mat3": """
        mat3({v}, {v}, {v}); mat3({f}); {m}*{m}; {m} + {f}; transpose({m}); outerProduct({v}, {v})
        matrixCompMult({m}, {m}); mat3(mat2({v}, {f})); inverse(mat3(4.) + outerProduct(sin({v}), cos({v})))
    """,
    # Their steps fall on other sides in single precision than in double.
    "constant": """
        floor({d}/{d}); float(int({d}/{d})); ceil({d}*10.); mod({d}, {d}); fract({d}/{d}); step({d} + {d}, {d})
        float({d} + {d} == {d}); float({d}*3. > {d}); sign({d} - {d} - {d}); round({d}/{d})
    """,
}
LEAVES = {
    "float": ["p.x", "p.y", "p.z", "a", "b", "total", ".5", "2.", "1.25"],
    "wild": ["sqrt(p.x)", "log(p.y)", "(p.z/max(p.x, zero))"],
    "int": ["i", "j", "3", "(-7)", "0x7fffffff", "1103515245", "0xfffffff0", "017"],
    "uint": ["u", "w", "5u", "0xffffffffu", "2654435769u", "0x80000000u"],
    "bool": ["(p.x < p.y)", "flag", "true"],
    "vec3": ["p", "q", "vec3(.5, -1, 2)"],
    "mat3": ["m", "mat3(1, 2, 0, -1, .5, 1, 0, 0, 2)"],
    "constant": ["mod(1., .1)", "floor(.6/.2)"],
    "decimal": [".1", ".2", ".3", ".4", ".6", ".7", ".9", "1.2", "2.1"],
}
KINDS = dict(zip("fniubvmcd", LEAVES, strict=True))

# Two spaces part these forms, and `{s}` stands for another statement.
STATEMENTS = """
    a = {f};  b += {f};  q.zx = {v}.xy;  q[{u} % 3u] -= {f};  q = sin({v});  m[1] = cos({v});  flag = {b};
    i = {i};  j ^= {i};  j *= {i};  i++;  u = {u};  w += {u};  w >>= 3;  u -= {i};  total += sin({f});
    pair.size = {f};  pair = Pair({f}, {i});  table[{u} % 2u][{u} % 3u] = {f};  table[0] = table[1];
    bump(table[i++ & 1][j-- & 1]);  swap(a, q.y);  if ({b}) {s}  if ({b}) {{ {s} {s} }} else {s}
    if ({b}) return {f};  {{ float a = b + 1.; {s} total += a; }}
    {{ struct Local {{ vec2 v; int n[2]; }} own = {{ {{ a, b }}, {{ i, j }} }}; own.n[1]++; j = own.n[i & 1]; }}
    for (int k = 0; k < 3; k++) {{ if ({b}) continue; {s} if ({b}) break; total += float(k); }}
    for (float t = 0.; t < {d}; t += .1) total += p.x;
    for (float t = {d} + zero; t >= 0.; t -= .3) total += p.y;
    {{ int k = 0; do {{ {s} }} while (++k < 2 && {b}); }}
    switch ({i} & 3) {{ case 0: {s} case 1 + 1: {s} break; default: {s} }}
"""

# Mesa's optimizer does not always keep what its own code would give: it miscounts some loops, and misfolds NaN and
# the extended products. Adding the uniform `zero` leaves those until the shader runs.
HEAD = """
#define SCALED(a) TWICE(a)*.25
#define TWICE(a) ((a)*2.)
struct Pair { float size; int id; };
layout(location = 0) uniform float zero = 0.;
float total = .5;
float pick(int a) { return 1.; }
float pick(uint a) { return 2.; }
float pick(float a) { return 3.; }
void bump(inout float a) { a += 1.; }
void swap(inout float a, inout float b) { float c = a; a = b; b = c; }
float split(vec3 v, out float rest) { rest = v.x; if (v.y < v.z) return v.z; rest = 1.; return v.y; }
float helper(vec3 v) { float rest, first = split(v, rest); return first - rest; }
float parts(float a) { float whole, rest = modf(a, whole); return whole - rest; }
float scale(float a) { int exponent; float size = frexp(a, exponent); return size + float(exponent); }
uint carried(uint a, uint b) { uint c, d, e = uaddCarry(a, b, c) ^ usubBorrow(a, b, d); return e + c + 2u*d; }
uint upper(uint a, uint b) { uint high, low; umulExtended(a + uint(zero), b, high, low); return high + low; }
uint upper(int a, int b) { int high, low; imulExtended(a + int(zero), b, high, low); return uint(high - low); }

float map(vec3 p) {
    float a = p.x + p.y, b = p.z*p.x;
    int i = int(floor(9.*p.x)), j = int(99.*p.y);
    uint u = uint(i)*747796405u + 2891336453u, w = uint(j);
    bool flag = p.z > 0.;
    vec3 q = p.yzx;
    mat3 m = mat3(p, q, vec3(1));
    Pair pair = { a, j };
    float table[2][3] = { { a, b, 1. }, float[](2., p.y, p.z) };
"""
TAIL = """
    return a + b + total + q.x + q.y + q.z + pair.size + table[0][1] + table[1][0] + float(flag)
        + float((uint(i + j) + u + w) % 17u) + {f};
}}
"""


def split(text, separator):
    return [form.strip() for line in text.splitlines() for form in line.split(separator) if form.strip()]


class Filler(dict):
    """Gives a new expression or statement for each pair of braces in a form."""

    def __init__(self, generator, depth):
        self.generator, self.depth = generator, depth

    def __missing__(self, letter):
        choose = self.generator.choice
        deeper = Filler(self.generator, self.depth - 1)
        if letter == "s":
            forms = [form for form in split(STATEMENTS, "  ") if self.depth > 1 or "{s}" not in form]
            return choose(forms).format_map(deeper)
        kind = KINDS[letter]
        if self.depth <= 0 or kind not in FORMS or self.generator.random() < 0.15:
            return choose(LEAVES[kind])
        return f"({choose(split(FORMS[kind], ';')).format_map(deeper)})"


def random_shader(seed):
    """The text of a shader with a function `map`."""
    filler = Filler(random.Random(seed), 3)
    return HEAD + ("    {s}\n" * 4 + TAIL).format_map(filler)
