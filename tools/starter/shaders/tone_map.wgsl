// Squeezes the scene's colours, which have no upper limit, into the range from 0 to 1.

// Must match `Settings` in src/tone_map.rs.
struct Settings {
    exposure: f32,
    must_encode_srgb: u32,
}

@group(0) @binding(0) var scene: texture_2d<f32>;
var<immediate> settings: Settings;

// The corners are (-1, -1), (3, -1) and (-1, 3), so the triangle covers the whole window.
@vertex
fn vertex(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    let corner = vec2f(f32(index & 1u), f32(index >> 1u));
    return vec4f(4.0 * corner - 1.0, 0.0, 1.0);
}

@fragment
fn fragment(@builtin(position) pixel: vec4f) -> @location(0) vec4f {
    let light = textureLoad(scene, vec2u(pixel.xy), 0).rgb;
    var colour = 1.0 - exp(-settings.exposure * light);
    if settings.must_encode_srgb != 0u {
        colour = encode_srgb(colour);
    }
    // Some windows blend with the desktop, so alpha must be 1.
    return vec4f(colour, 1.0);
}

fn encode_srgb(linear: vec3f) -> vec3f {
    let curve = 1.055 * pow(linear, vec3f(1.0 / 2.4)) - 0.055;
    return select(curve, 12.92 * linear, linear <= vec3f(0.0031308));
}
