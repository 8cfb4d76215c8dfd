// Draws one piece of confetti. Its instance index says which piece, and that decides all the rest.

struct Constants {
    view_projection: mat4x4f,
    // x is how far the confetti has turned, from 0 to 1.
    turn: vec4f,
}

var<immediate> constants: Constants;

const TAU = 6.2831853;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) colour: vec3f,
}

@vertex
fn vertex(@builtin(vertex_index) corner: u32, @builtin(instance_index) piece: u32) -> Varyings {
    // Three numbers from 0 to 1, which the pieces cover evenly.
    let spread = fract(f32(piece) * vec3f(0.8191725, 0.6710436, 0.5497005));
    let angle = TAU * (spread.x - constants.turn.x);
    let radius = 2.0 + 0.9 * spread.y;
    let centre = vec3f(radius * cos(angle), 0.9 * spread.z - 0.3, radius * sin(angle));
    let spin = TAU * f32(corner) / 3.0 + 6.0 * angle + f32(piece);
    let position = centre + 0.1 * vec3f(cos(spin), sin(spin), 0.0);
    let colour = mix(vec3f(0.1, 0.9, 0.2), vec3f(1.0, 0.95, 0.5), spread.z);
    return Varyings(constants.view_projection * vec4f(position, 1.0), colour);
}

// A piece is partly transparent. So where two pieces overlap, the order of the draws shows.
const ALPHA = 0.7;

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    return vec4f(in.colour, ALPHA);
}

@fragment
fn fragment_encoded(in: Varyings) -> @location(0) vec4f {
    return vec4f(encode_srgb(in.colour), ALPHA);
}
