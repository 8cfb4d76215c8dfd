// Must match `Uniforms` in src/scene.rs.
struct Uniforms {
    model: mat4x4f,
    view_projection: mat4x4f,
}

@group(0) @binding(0) var<uniform> uniforms: Uniforms;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) normal: vec3f,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f) -> Varyings {
    return Varyings(
        uniforms.view_projection * uniforms.model * vec4f(position, 1.0),
        (uniforms.model * vec4f(normal, 0.0)).xyz,
    );
}

// Returns a linear colour.
fn shade(in: Varyings) -> vec3f {
    let normal = normalize(in.normal);
    let to_light = normalize(vec3f(-0.5, 0.8, 0.6));
    let halfway = normalize(to_light + vec3f(0.0, 0.0, 1.0));
    let diffuse = max(dot(normal, to_light), 0.0);
    let highlight = pow(max(dot(normal, halfway), 0.0), 48.0);
    return vec3f(0.9, 0.3, 0.06) * (0.06 + diffuse) + 0.4 * highlight;
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    return vec4f(shade(in), 1.0);
}

// An sRGB image encodes each colour that is written to it. For any other image, we must.
@fragment
fn fragment_encoding_srgb(in: Varyings) -> @location(0) vec4f {
    let c = saturate(shade(in));
    let curve = 1.055 * pow(c, vec3f(1.0 / 2.4)) - 0.055;
    return vec4f(select(curve, 12.92 * c, c <= vec3f(0.0031308)), 1.0);
}
