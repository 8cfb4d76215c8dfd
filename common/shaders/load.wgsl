// The adjustable GPU load. One workgroup is one unit of `--gpu-work`.

@group(0) @binding(0) var<storage, read_write> sink: atomic<u32>;

@compute @workgroup_size(64)
fn compute(@builtin(global_invocation_id) id: vec3u) {
    var state = id.x ^ (id.y << 18u);
    for (var i = 0u; i < 256u; i++) {
        state = (state ^ (state >> 15u)) * 0x2c1b3c6du + i;
    }
    // Almost never true, but a compiler cannot know that, so it has to keep the loop.
    if state == 0x5bd1e995u {
        atomicAdd(&sink, 1u);
    }
}
