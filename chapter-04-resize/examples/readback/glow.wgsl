// Draws an object of the scene again, in a bright colour.

struct Constants {
    model_view_projection: mat4x4f,
    colour: vec4f,
}

var<immediate> constants: Constants;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) colour: vec3f,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f) -> Varyings {
    var clip = constants.model_view_projection * vec4f(position, 1.0);
    // A little nearer, to pass the depth test against the object that is already there.
    clip.z -= 0.001 * clip.w;
    return Varyings(clip, constants.colour.rgb * (0.7 + 0.3 * dot(normal, vec3f(-0.3, 0.7, 0.6))));
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    return vec4f(in.colour, 1.0);
}

@fragment
fn fragment_encoded(in: Varyings) -> @location(0) vec4f {
    return vec4f(encode_srgb(in.colour), 1.0);
}
