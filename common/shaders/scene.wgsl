// The scene's one material. The structs mirror those in src/scene/uniforms.rs.

struct Object {
    model: mat4x4f,
    // Linear colour; alpha is 1 for a lit object and 0 for a flat one.
    colour: vec4f,
}

struct Uniforms {
    frame_number: vec4u,
    view_projection: mat4x4f,
    light: vec4f,
    halfway: vec4f,
    objects: array<Object, 27>,
}

@group(0) @binding(0) var<uniform> uniforms: Uniforms;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) colour: vec3f,
    @location(1) gloss: f32,
}

// Diffuse light is worked out per vertex, which a software driver can afford.
@vertex
fn vertex(
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @builtin(instance_index) index: u32,
) -> Varyings {
    let object = uniforms.objects[index];
    var out = Varyings(
        uniforms.view_projection * object.model * vec4f(position, 1.0),
        object.colour.rgb,
        0.0,
    );
    if object.colour.a > 0.0 {
        let n = normalize((object.model * vec4f(normal, 0.0)).xyz);
        let sky = mix(vec3f(0.05, 0.05, 0.09), vec3f(0.22, 0.24, 0.32), 0.5 + 0.5 * n.y);
        out.colour *= sky + 0.85 * max(dot(n, uniforms.light.xyz), 0.0);
        out.gloss = max(dot(n, uniforms.halfway.xyz), 0.0);
    }
    return out;
}

fn shade(in: Varyings) -> vec3f {
    let g2 = in.gloss * in.gloss;
    let g8 = g2 * g2 * g2 * g2;
    return in.colour + 0.25 * g8 * g8 * g8 * g8;
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    return vec4f(shade(in), 1.0);
}

@fragment
fn fragment_encoded(in: Varyings) -> @location(0) vec4f {
    return vec4f(encode_srgb(shade(in)), 1.0);
}
