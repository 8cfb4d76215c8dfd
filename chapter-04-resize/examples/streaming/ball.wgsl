// Draws the scene's ball again, with a texture on the side that faces the camera.

var<immediate> model_view_projection: mat4x4f;
@group(0) @binding(0) var picture: texture_2d<f32>;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) uv: vec2f,
    @location(1) light: f32,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f) -> Varyings {
    var clip = model_view_projection * vec4f(position, 1.0);
    // A little nearer, to pass the depth test against the ball that is already there.
    clip.z -= 0.001 * clip.w;
    let uv = 0.5 + 0.49 * vec2f(normal.x, dot(normal, vec3f(0.0, -0.87, 0.49)));
    return Varyings(clip, uv, 0.12 + 0.88 * max(dot(normal, vec3f(-0.25, 0.75, 0.6)), 0.0));
}

fn shade(in: Varyings) -> vec3f {
    let texel = vec2u(saturate(in.uv) * vec2f(textureDimensions(picture) - 1));
    return in.light * textureLoad(picture, texel, 0).rgb;
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    return vec4f(shade(in), 1.0);
}

@fragment
fn fragment_encoded(in: Varyings) -> @location(0) vec4f {
    return vec4f(encode_srgb(shade(in)), 1.0);
}
