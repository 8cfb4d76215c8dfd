// A textured mesh with one light. It writes linear colour, which may be brighter than white.

// Must match `Uniforms` in src/scene.rs.
struct Uniforms {
    view_projection: mat4x4f,
    eye: vec4f,
    to_light: vec4f,
}

// Must match `Vertex` in src/mesh.rs.
struct Vertex {
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) uv: vec2f,
}

struct Object {
    model: mat4x4f,
}

@group(0) @binding(0) var<uniform> uniforms: Uniforms;
@group(1) @binding(0) var albedo_texture: texture_2d<f32>;
@group(1) @binding(1) var albedo_sampler: sampler;
// "Immediate" is WGSL's word for push constants.
var<immediate> object: Object;

struct Varyings {
    @builtin(position) clip_position: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) uv: vec2f,
}

@vertex
fn vertex(in: Vertex) -> Varyings {
    let position = object.model * vec4f(in.position, 1.0);
    let normal = object.model * vec4f(in.normal, 0.0);
    return Varyings(uniforms.view_projection * position, position.xyz, normal.xyz, in.uv);
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    let albedo = textureSample(albedo_texture, albedo_sampler, in.uv).rgb;
    let normal = normalize(in.normal);
    let to_eye = normalize(uniforms.eye.xyz - in.position);
    let halfway = normalize(uniforms.to_light.xyz + to_eye);
    let diffuse = max(dot(normal, uniforms.to_light.xyz), 0.0);
    let highlight = pow(max(dot(normal, halfway), 0.0), 48.0);
    let direct = albedo * diffuse + highlight;
    return vec4f(albedo * 0.08 + direct, 1.0);
}
