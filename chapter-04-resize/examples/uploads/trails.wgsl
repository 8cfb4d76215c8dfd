// Draws the trails. Their vertices are already in world space.

var<immediate> view_projection: mat4x4f;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) colour: vec3f,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) colour: vec3f) -> Varyings {
    return Varyings(view_projection * vec4f(position, 1.0), colour);
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    return vec4f(in.colour, 1.0);
}

@fragment
fn fragment_encoded(in: Varyings) -> @location(0) vec4f {
    return vec4f(encode_srgb(in.colour), 1.0);
}
