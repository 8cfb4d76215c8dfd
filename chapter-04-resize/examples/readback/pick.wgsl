// Writes numbers in place of a colour: which object this is, and which frame is drawing it.

struct Constants {
    model_view_projection: mat4x4f,
    object_and_frame: vec2u,
}

var<immediate> constants: Constants;

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f) -> @builtin(position) vec4f {
    return constants.model_view_projection * vec4f(position, 1.0);
}

@fragment
fn fragment() -> @location(0) vec2u {
    return constants.object_and_frame;
}
