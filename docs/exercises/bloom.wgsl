@group(0) @binding(0) var scene: texture_2d<f32>;

// One triangle that covers the whole screen.
@vertex
fn vertex(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    return vec4f(f32(index & 1u) * 4.0 - 1.0, f32(index & 2u) * 2.0 - 1.0, 0.0, 1.0);
}

// The scene, plus the light of the bright pixels near this one.
fn bloom(position: vec2f) -> vec3f {
    let last = vec2f(textureDimensions(scene)) - 1.0;
    var glow = vec3f(0.0);
    for (var i = 0.0; i < 16.0; i += 1.0) {
        let near = position + vec2f(cos(2.4 * i), sin(2.4 * i)) * (i + 1.0);
        glow += max(textureLoad(scene, vec2i(clamp(near, vec2f(0.0), last)), 0).rgb - 0.2, vec3f(0.0));
    }
    return textureLoad(scene, vec2i(position), 0).rgb + glow / 16.0;
}

@fragment
fn fragment(@builtin(position) position: vec4f) -> @location(0) vec4f {
    return vec4f(bloom(position.xy), 1.0);
}
