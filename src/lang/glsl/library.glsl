// The built-in functions that GLSL can state in simpler ones. A function of scalars also acts on each component of vectors.

float saturate(float x) { return clamp(x, 0., 1.); }
float fma(float a, float b, float c) { return a*b + c; }
float modf(float x, out float whole) { whole = trunc(x); return x - whole; }

bool isinf(float x) { return abs(x) > 3.4028234e38; }
bool isnan(float x) { return !(abs(x) > -1.); }

#define GEOMETRY(T) \
    T reflect(T ray, T normal) { return ray - 2.*dot(ray, normal)*normal; } \
    T faceforward(T normal, T ray, T reference) { return dot(reference, ray) < 0. ? normal : -normal; } \
    T refract(T ray, T normal, float ratio) { \
        float along = dot(normal, ray), square = 1. - ratio*ratio*(1. - along*along); \
        return square < 0. ? T(0) : ratio*ray - (ratio*along + sqrt(square))*normal; \
    }
GEOMETRY(float) GEOMETRY(vec2) GEOMETRY(vec3) GEOMETRY(vec4)

// Floats and their bits. Powers of two are made by multiplying, which is exact.

float ldexp(float x, int exponent) {
    float factor = 1., power = 2.;
    for (int bit = 0; bit < 8; bit++, power *= power) factor *= 1. + float(abs(exponent) >> bit & 1)*(power - 1.);
    return exponent < 0 ? x/factor : x*factor;
}

float frexp(float x, out int exponent) {
    float size = abs(x);
    exponent = 1;
    for (int shift = 64; shift > 0; shift /= 2) {
        float power = ldexp(1., shift);
        if (size >= power) { size /= power; exponent += shift; }
        else if (size < 2./power) { size *= power; exponent -= shift; }
    }
    if (x == 0.) exponent = 0;
    return sign(x)*size/2.;
}

// The bits of the nearest float with this many bits of fraction and of exponent.
uint _encode(float x, int fraction, int width) {
    int exponent, least = 2 - (1 << width - 1);
    frexp(x, exponent);
    exponent = x == 0. ? least : max(exponent - 1, least);
    uint size = uint(roundEven(ldexp(abs(x), fraction - exponent))) + (uint(exponent - least) << fraction);
    return min(size, (1u << width) - 1u << fraction) + (x < 0. ? 1u << fraction + width : 0u);
}

float _decode(uint bits, int fraction, int width) {
    int biased = int(bits >> fraction & (1u << width) - 1u), bias = (1 << width - 1) - 1;
    float size = float(bits & (1u << fraction) - 1u) + float(min(biased, 1) << fraction);
    return (1. - 2.*float(bits >> fraction + width & 1u))*ldexp(size, max(biased, 1) - bias - fraction);
}

uint floatBitsToUint(float x) { return _encode(x, 23, 8); }
int floatBitsToInt(float x) { return int(_encode(x, 23, 8)); }
float uintBitsToFloat(uint bits) { return _decode(bits, 23, 8); }
float intBitsToFloat(int bits) { return _decode(uint(bits), 23, 8); }

// Fields of bits.

uint _ones(int count) { return count < 32 ? (1u << count) - 1u : ~0u; }

#define FIELDS(T) \
    T bitfieldExtract(T value, int offset, int count) { \
        return count == 0 ? T(0) : value << 32 - offset - count >> 32 - count; \
    } \
    T bitfieldInsert(T value, T field, int offset, int count) { \
        T mask = T(_ones(count) << offset); \
        return (value & ~mask) + (field << offset & mask); \
    } \
    T bitfieldReverse(T value) { \
        uint reversed = 0u; \
        for (int bit = 0; bit < 32; bit++) reversed = 2u*reversed + uint(value >> bit & T(1)); \
        return T(reversed); \
    } \
    int bitCount(T value) { \
        int count = 0; \
        for (int bit = 0; bit < 32; bit++) count += int(value >> bit & T(1)); \
        return count; \
    } \
    int findLSB(T value) { return findMSB(uint(value & -value)); }
FIELDS(int) FIELDS(uint)

int findMSB(uint value) {
    int last = -1;
    for (int bit = 0; bit < 32; bit++) last += int(value >= 1u << bit);
    return last;
}
int findMSB(int value) { return findMSB(uint(max(value, ~value))); }

// Arithmetic that keeps what would wrap.

uint uaddCarry(uint a, uint b, out uint carry) { carry = uint(a + b < a); return a + b; }
uint usubBorrow(uint a, uint b, out uint borrow) { borrow = uint(a < b); return a - b; }

void umulExtended(uint a, uint b, out uint high, out uint low) {
    uvec2 left = uvec2(a & 0xffffu, a >> 16), right = uvec2(b & 0xffffu, b >> 16);
    uint first = left.y*right.x + (left.x*right.x >> 16), second = left.x*right.y + (first & 0xffffu);
    high = left.y*right.y + (first >> 16) + (second >> 16);
    low = a*b;
}

void imulExtended(int a, int b, out int high, out int low) {
    uint upper, lower;
    umulExtended(uint(a), uint(b), upper, lower);
    high = int(upper) - (a < 0 ? b : 0) - (b < 0 ? a : 0);
    low = int(lower);
}

// Vectors that are packed into one number, with their first component in its last bits.

uint _pack(ivec2 v) { return uint((v.x & 0xffff) + (v.y << 16)); }
uint _pack(ivec4 v) { return uint((v.x & 0xff) + ((v.y & 0xff) << 8) + ((v.z & 0xff) << 16) + (v.w << 24)); }

uint packUnorm2x16(vec2 v) { return _pack(ivec2(round(clamp(v, 0., 1.)*65535.))); }
uint packSnorm2x16(vec2 v) { return _pack(ivec2(round(clamp(v, -1., 1.)*32767.))); }
uint packUnorm4x8(vec4 v) { return _pack(ivec4(round(clamp(v, 0., 1.)*255.))); }
uint packSnorm4x8(vec4 v) { return _pack(ivec4(round(clamp(v, -1., 1.)*127.))); }
uint packHalf2x16(vec2 v) { return _pack(ivec2(_encode(v.x, 10, 5), _encode(v.y, 10, 5))); }

vec2 unpackUnorm2x16(uint bits) { return vec2(uvec2(bits) >> uvec2(0, 16) & 0xffffu)/65535.; }
vec2 unpackSnorm2x16(uint bits) { return max(vec2(ivec2(bits) << ivec2(16, 0) >> 16)/32767., -1.); }
vec4 unpackUnorm4x8(uint bits) { return vec4(uvec4(bits) >> uvec4(0, 8, 16, 24) & 0xffu)/255.; }
vec4 unpackSnorm4x8(uint bits) { return max(vec4(ivec4(bits) << ivec4(24, 16, 8, 0) >> 24)/127., -1.); }
vec2 unpackHalf2x16(uint bits) { return vec2(_decode(bits & 0xffffu, 10, 5), _decode(bits >> 16, 10, 5)); }
