// Rectangles cut by a repeating 8x16 bit pattern: solid bars, hatching and letters alike.

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) texel: vec2f,
    @location(1) @interpolate(flat) colour: vec3f,
    @location(2) @interpolate(flat) pattern: vec4u,
}

@vertex
fn vertex(
    @location(0) place: vec4f,
    @location(1) colour: vec4f,
    @location(2) pattern: vec4u,
) -> Varyings {
    return Varyings(vec4f(place.xy, 0.0, 1.0), place.zw, colour.rgb, pattern);
}

fn is_gap(in: Varyings) -> bool {
    let texel = vec2u(vec2i(in.texel));
    let half = select(in.pattern.xy, in.pattern.zw, (texel.y & 8u) != 0u);
    let word = select(half.x, half.y, (texel.y & 4u) != 0u);
    return ((word >> ((texel.y & 3u) * 8u + (texel.x & 7u))) & 1u) == 0u;
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    if is_gap(in) {
        discard;
    }
    return vec4f(in.colour, 1.0);
}

@fragment
fn fragment_encoded(in: Varyings) -> @location(0) vec4f {
    if is_gap(in) {
        discard;
    }
    return vec4f(encode_srgb(in.colour), 1.0);
}
