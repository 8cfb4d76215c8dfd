//! Every fact about every mistake. The lab, the book's pages and its contents all come from here.
//!
//! To add one, add an entry, its patch in `docs/mistakes/`, and a page there with only the marker
//! lines. Then run `cargo tutor book --update`.

use super::{GPU_BOUND, Mistake, Symptom};
use crate::faults::Fault;

const RESIZING: &str = "--cpu-ms 2 --gpu-ms 20 --resize-every 10";
// These two destroy things in the first frames. Later, offscreen, layer 1.3.239 may count a frame
// in flight as finished because its semaphore has been signalled. It then lets the destruction
// through in silence, and the driver can crash.
const RESIZING_EARLY: &str = "--cpu-ms 2 --gpu-ms 20 --resize-every 2";
const EXITING_EARLY: &str = "--cpu-ms 2 --gpu-ms 20 --frames 2";
/// Equal loads, where losing the overlap costs the most.
const BALANCED: &str = "--cpu-ms 15 --gpu-ms 15";
/// The threads do nothing but record, and have many frames in which to meet.
const ONLY_RECORDING: &str = "--cpu-ms 0 --gpu-ms 0 --frames 200";
/// The frames are slow enough for the worker to fill a texture long before the last one.
const UNTIL_A_TEXTURE_ARRIVES: &str = "--cpu-ms 2 --gpu-ms 20 --frames 60";

pub const ALL: [Mistake; 19] = [
    Mistake {
        name: "unsignalled-fence",
        title: "An unsignalled fence",
        chapter: "1",
        summary: "the first frame never starts",
        change: "The fence is created with default flags, so it starts unsignalled.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Deadlock("waiting for the fence"),
        what_happens: "Nothing is drawn. After five seconds the fence wait times out. With the \
            usual timeout of `u64::MAX`, the program would hang with no message.",
        cause: "Each frame starts by waiting for the fence, and the previous submit signals that \
            fence. The first frame has no previous submit, so nothing will ever signal the fence.",
        fix: "Create the fence with `FenceCreateFlags::SIGNALED`. A signalled fence means that the \
            slot is free, which is true of a slot that has never been used.",
        hint: "The first frame starts with a fence wait. What would signal the fence before the \
            first submit?",
    },
    Mistake {
        name: "reset-before-acquire",
        title: "The fence is reset before the acquire",
        chapter: "4",
        summary: "all is well until one acquire fails; then a deadlock",
        change: "The fence reset moves up next to the fence wait, where it looks tidier.",
        flags: RESIZING,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Deadlock("waiting for the fence in frame 10"),
        what_happens: "The first frames are fine. Then the size changes, one acquire fails, and \
            the next wait for that fence times out.",
        cause: "Only a submit signals a fence. When the acquire fails, `draw` returns early: the \
            fence has been reset, and nothing has been submitted. The next `draw` uses the same \
            slot, and waits for a signal that will never come.",
        fix: "Reset the fence only when a submit is certain, which is after the acquire has \
            returned an image.",
        hint: "Follow each early return in `draw`. Is the fence signalled or unsignalled at that \
            point?",
    },
    Mistake {
        name: "shared-fence",
        title: "One fence for all slots",
        chapter: "2",
        summary: "the overlap is gone",
        change: "Every slot uses slot 0's fence.",
        flags: BALANCED,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::NoOverlap,
        what_happens: "The picture is right and validation is silent. But the CPU starts a frame \
            only after the GPU has finished the previous frame, so a frame takes as long as in \
            chapter 1.",
        cause: "A fence tracks one submit at a time. With a single fence, that submit is always \
            the newest frame. So the CPU waits for the newest frame, when it should be preparing \
            the next frame meanwhile.",
        fix: "Give each slot its own fence. The CPU then waits for the last frame that used this \
            slot, and newer frames stay in flight.",
        hint: "Which frame does the fence wait in `draw` wait for? Which frame should it wait for?",
    },
    Mistake {
        name: "shared-command-buffer",
        title: "One command buffer for all slots",
        chapter: "2",
        summary: "a command buffer is reset while the GPU is using it",
        change: "Every slot records into slot 0's command buffer.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Validation("vkResetCommandBuffer-commandBuffer-00045"),
        what_happens: "Validation reports an error in the second frame. Without validation, expect \
            anything from a correct picture to a lost device.",
        cause: "A submit does not copy the commands. The GPU reads them from the command buffer \
            later, and until it has finished, the buffer is in the pending state. The fence wait \
            proves that the frame from two frames ago has finished. The previous frame also used \
            this buffer, and may still be running.",
        fix: "Give each slot its own command buffer. The slot's fence then proves that the buffer \
            is safe to reset.",
        hint: "The fence proves that one slot's objects are free. Does everything that `draw` \
            rewrites belong to that slot?",
    },
    Mistake {
        name: "shared-uniforms",
        title: "One uniform buffer for all slots",
        chapter: "2",
        summary: "validation is silent, yet frames read another frame's data",
        change: "Every slot writes slot 0's uniform buffer.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::OverwrittenUniforms,
        what_happens: "A still picture looks right. In motion you see judder that comes and goes \
            with the load. The validation layer is silent, but our instruments notice: each frame \
            writes its number into its uniforms, and the GPU copies back a later frame's number. \
            The report says so before anything else, and `--validate` fails.",
        cause: "The command buffer points to the uniforms and holds no copy of them. The CPU \
            writes the next frame's values while the GPU is still drawing from the same memory. A \
            write to mapped memory is not a Vulkan call, so no layer sees it.",
        fix: "Give each slot its own uniform buffer and descriptor set. Do the same for anything \
            else that the CPU rewrites in every frame.",
        hint: "Besides commands, the CPU writes mapped memory in every frame. Could the GPU still \
            be reading that memory?",
    },
    Mistake {
        name: "present-semaphore-per-slot",
        title: "One `render_finished` for each slot",
        chapter: "2",
        summary: "a semaphore is signalled while a present may still wait on it",
        change: "`render_finished` is indexed by slot, like everything else. Many tutorials do \
            this.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::SwapchainCheck("its semaphore was signalled again"),
        what_happens: "The offscreen swapchain stops the third frame. In a window, validation \
            layers from 1.4.313 on report `VUID-vkQueueSubmit2-semaphore-03868`. Older layers say \
            nothing, and most drivers let it pass.",
        cause: "The slot's fence proves that the submit has finished and has signalled the \
            semaphore. It does not prove that the present has waited on the semaphore, because a \
            present comes after the submit and has no fence. A binary semaphore must not be \
            signalled twice with no wait in between.",
        fix: "Keep one `render_finished` for each swapchain image, and index it by the image that \
            you acquired. Once `image_available` signals, that image's previous present no longer \
            uses its semaphore.",
        hint: "A fence says nothing about a present. Which call tells you that an image's last \
            present has finished waiting?",
    },
    Mistake {
        name: "slot-as-image-index",
        title: "The slot is used as the image index",
        chapter: "2",
        summary: "the wrong image is drawn to",
        change: "The slot picks the image to draw to. A slot and an image index have different \
            types here, so the mistake needs a conversion.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::SwapchainCheck("the frame drew to another"),
        what_happens: "Frames 0 and 1 work by luck. Frame 2 acquires image 2 and draws to image 0, \
            and the offscreen swapchain refuses to present it. A window would flicker between old \
            pictures.",
        cause: "You choose the slot, and slots come round in order. The driver chooses the image, \
            in any order, from a list of any length. An image that you have not acquired may be on \
            screen while you draw to it.",
        fix: "Use the index from the acquire for everything that belongs to an image. Use the slot \
            for everything that belongs to a frame.",
        hint: "`draw` has a slot and an image index, and both start 0, 1. Who chooses each? Which \
            of them picks the image to draw to?",
    },
    Mistake {
        name: "reset-pool-before-wait",
        title: "The pool is reset before the fence wait",
        chapter: "3",
        summary: "a command pool is reset while the GPU is using it",
        change: "The pool is reset at the top of `draw`.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Validation("vkResetCommandPool-commandPool-00040"),
        what_happens: "Validation reports an error the first time that a slot is used again.",
        cause: "Resetting a pool takes back the memory of every command buffer in it. Before the \
            fence wait, this slot's last frame may still be running from that memory. A fast GPU \
            has usually finished by then, so this mistake passes your tests and fails under load.",
        fix: "Wait for the slot's fence first. Change nothing in a `FrameData` before that wait.",
        hint: "At which line of `draw` do you first know that the GPU has finished with this slot?",
    },
    Mistake {
        name: "missing-depth-barrier",
        title: "No barrier on the shared depth image",
        chapter: "2",
        summary: "two frames write the shared depth image at once",
        change: "The depth barrier still changes the layout, but waits for nothing.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: true,
        symptom: Symptom::Validation("SYNC-HAZARD-WRITE-AFTER-WRITE"),
        what_happens: "Synchronization validation reports a hazard on the depth image. On some \
            GPUs, depth flickers.",
        cause: "Submits start in order, but they may overlap and finish in any order. The second \
            frame can clear the depth image while the first frame is still testing against it. The \
            acquire keeps two frames from using the same colour image. Only a barrier does that \
            for the depth image.",
        fix: "Make the barrier wait for earlier depth writes. Its source stages are the early and \
            late fragment tests, and its source access is `DEPTH_STENCIL_ATTACHMENT_WRITE`. One \
            depth image then serves every slot.",
        hint: "The depth image's barrier is in common/src/gpu/barriers.rs. In which stages did the \
            previous frame write that image? Does the barrier wait for them?",
    },
    Mistake {
        name: "wait-idle-every-frame",
        title: "A wait for idle in every frame",
        chapter: "2",
        summary: "correct, and as slow as chapter 1",
        change: "A wait for the whole device follows the fence wait, to be safe.",
        flags: BALANCED,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::NoOverlap,
        what_happens: "Everything is correct. But no frame overlaps another, so a frame takes as \
            long as in chapter 1.",
        cause: "Idle means that every frame has finished, including the newest. There are two \
            slots, but never two frames in flight. Such a wait also hides most of the other \
            mistakes, until somebody removes it.",
        fix: "Wait for the slot's own fence and nothing else. Keep `device_wait_idle` for shutdown \
            and resizing.",
        hint: "Count the places in `draw` where the CPU waits for the GPU. How many does it need?",
    },
    Mistake {
        name: "no-wait-at-exit",
        title: "No wait at exit",
        chapter: "2",
        summary: "objects are destroyed while in use",
        change: "`Drop` destroys objects without waiting first.",
        flags: EXITING_EARLY,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Validation("VUID-vkDestroy"),
        what_happens: "Every frame is fine. At exit, validation reports that a semaphore, a fence \
            or a pool is destroyed while in use.",
        cause: "When the last `draw` returns, its frame has only been queued, and earlier frames \
            may still be running. Rust's ownership knows when the CPU has finished with an object. \
            It knows nothing about the GPU.",
        fix: "Call `device_wait_idle` first in the renderer's `Drop`. Rust drops the fields after \
            that, so the same wait covers them too. Waiting only for the fences would leave out \
            the presents.",
        hint: "When the last `draw` returns, has the GPU finished that frame? What does the \
            program do next?",
    },
    Mistake {
        name: "resize-without-wait",
        title: "A resize with no wait",
        chapter: "4",
        summary: "objects are destroyed while in use, during a resize",
        change: "The rebuild no longer waits for the device.",
        flags: RESIZING_EARLY,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Validation("VUID-vkDestroyImage"),
        what_happens: "At the first resize, validation reports that an image or its view is \
            destroyed while in use.",
        cause: "The fence wait in `draw` covered one slot. The frames in the other slots are still \
            drawing to the old swapchain's images and the old depth image. Their presents are \
            still waiting on the old semaphores.",
        fix: "Wait until the device is idle before destroying any of these objects. Or destroy \
            them later, once you know that nothing uses them, as the `stall-free` variation does.",
        hint: "The fence wait in `draw` covered one slot. What are the frames in the other slots \
            using when the swapchain is rebuilt?",
    },
    Mistake {
        name: "stale-image-count",
        title: "A stale image count",
        chapter: "4",
        summary: "a crash when a new swapchain has more images",
        change: "The rebuild keeps the old `render_finished` semaphores.",
        flags: GPU_BOUND,
        faults: &[
            Fault::ChangingImageCount.always(),
            Fault::ReversedImages.always(),
            Fault::AcquireOutOfDate.at(&[10]),
        ],
        needs_modern_layer: false,
        symptom: Symptom::Panic("index out of bounds"),
        what_happens: "The lab makes the driver give the second swapchain more images than the \
            first. An acquire returns one of the new indices, and the program panics. A C program \
            would read past the end of the array.",
        cause: "`minImageCount` is only a minimum. The driver may give more images, and may give a \
            different number for each swapchain: for example after a change of present mode, or in \
            full screen.",
        fix: "Each time you create a swapchain, size every per-image array from the new \
            swapchain's list of images.",
        hint: "List everything that `new` makes from the swapchain. Does the rebuild make all of \
            it again?",
    },
    Mistake {
        name: "destroy-buffer-in-flight",
        title: "A buffer is destroyed in flight",
        chapter: "uploads",
        summary: "a vertex buffer that filled up is destroyed while in use",
        change: "The deletion queue is emptied straight after the submit.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Validation("vkDestroyBuffer-buffer-00922"),
        what_happens: "Validation reports an error in the first frame in which the arena grows. \
            Without validation, the GPU may read freed memory: expect stray triangles, a crash or \
            a lost device.",
        cause: "A submit only queues the commands. The draws that were recorded before the arena \
            grew point into the old buffer, and the GPU has not run them yet.",
        fix: "Keep the old buffer until the frame has finished. Tell the deletion queue that a \
            submit has finished only after a fence wait has proved it.",
        hint: "Where does `draw` call `destroy_finished`? Has the GPU finished that submit by \
            then?",
    },
    Mistake {
        name: "update-descriptor-in-flight",
        title: "A descriptor set is updated in flight",
        chapter: "descriptors",
        summary: "a descriptor set is rewritten while a frame is using it",
        change: "All frames share one descriptor set, and each frame points it at the current \
            texture.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Validation("vkUpdateDescriptorSets-None-03047"),
        what_happens: "Validation reports an error in the second frame. Without validation, a \
            frame in flight may sample the next frame's texture before its pixels have been \
            copied.",
        cause: "Binding a set does not copy it. The GPU reads the set when it runs the draw, so \
            the set must not change while that command buffer is pending. With two slots, the \
            other slot's frame may always be pending. There is never a safe moment to update a set \
            that all frames share.",
        fix: "Write only to a set that no frame in flight uses. Reset the slot's descriptor pool \
            after its fence wait, and allocate a new set. Or keep one set for each slot, and \
            rewrite it after that slot's fence wait.",
        hint: "Which frames have bound the set that `draw` updates? Which of those frames has the \
            fence wait proved finished?",
    },
    Mistake {
        name: "read-before-fence",
        title: "A result is read before the fence wait",
        chapter: "readback",
        summary: "validation is silent, yet the CPU reads an old answer",
        change: "The readback buffer is read at the top of `draw`.",
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::StaleAnswer,
        what_happens: "Validation is silent, and with a fast GPU everything looks right. With a \
            slow GPU the glow lags further behind the pointer: with two slots, an answer can be \
            four frames old and not two.",
        cause: "Before the fence wait, this slot's last frame may not have copied its answer yet. \
            The buffer then holds the answer from the time before, or part of each answer. A read \
            of mapped memory is not a Vulkan call, so no layer sees it.",
        fix: "Read a slot's readback buffer after the wait for that slot's fence, and before its \
            next submit.",
        hint: "Which frame writes the buffer that `draw` reads? At which line do you first know \
            that this frame has finished?",
    },
    Mistake {
        name: "wait-for-queries",
        title: "A wait for this frame's timestamps",
        chapter: "timestamps",
        summary: "correct, but only one frame is in flight",
        change: "Straight after the submit, `draw` reads that frame's queries with `WAIT`.",
        flags: BALANCED,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::NoOverlap,
        what_happens: "Validation is silent and the times are right, but the CPU and the GPU take \
            turns, as in chapter 1. On Linux the lab loads the simulated display's layer, because \
            lavapipe by itself waits for idle in every read of a query.",
        cause: "The last timestamp is written at the end of the frame. So a wait for that query is \
            a wait for the whole frame, just like a wait for the frame's fence.",
        fix: "Read a slot's queries after the next wait for that slot's fence, and without `WAIT`. \
            The times are then as many frames old as there are slots, which is fine for a display \
            of timings.",
        hint: "Which calls in `draw` can block? For each one, which frame must the GPU finish \
            before the call returns?",
    },
    Mistake {
        name: "shared-pool-on-threads",
        title: "Two threads share a command pool",
        chapter: "threads",
        summary: "two threads use one command pool at the same time",
        change: "Each thread still has its own command buffer, but both come from one pool.",
        flags: ONLY_RECORDING,
        faults: &[],
        needs_modern_layer: false,
        symptom: Symptom::Validation("Threading-MultipleThreads"),
        what_happens: "Validation's thread check reports that a `VkCommandPool` is in use on two \
            threads. The check sees only calls that really overlap, so a run can be lucky. Without \
            validation, expect a rare crash inside the driver, or draws that go missing.",
        cause: "A command buffer takes its memory from its pool as it grows, and the pool has no \
            lock. So every `cmd_` call uses the pool, although the pool is not one of its \
            arguments. Rust cannot see this, because a handle is only a number.",
        fix: "Give each thread its own pool in each slot, and allocate that thread's buffers from \
            that pool. A mutex would be correct too, but the threads would then take turns.",
        hint: "Two threads record at once. Where does the memory for each thread's commands come \
            from?",
    },
    Mistake {
        name: "missing-acquire-barrier",
        title: "A texture is released but never acquired",
        chapter: "streaming",
        summary: "all is well until the device has a transfer queue",
        change: "The drawing queue samples a new texture without recording the acquire barrier.",
        flags: UNTIL_A_TEXTURE_ARRIVES,
        faults: &[Fault::SecondFamily.always()],
        needs_modern_layer: false,
        symptom: Symptom::Validation("SHADER_READ_ONLY_OPTIMAL"),
        what_happens: "On a device with one queue family, nothing is wrong. So the lab imitates a \
            transfer family. Validation then reports that the first texture is in the wrong layout \
            for the shader. Without validation, the texture's contents are undefined: one GPU may \
            draw it correctly, and another may not.",
        cause: "An image with `EXCLUSIVE` sharing belongs to one queue family at a time. Handing it \
            over takes two barriers: a release on the old queue, and an acquire on the new one. \
            The timeline only puts those two in order. It does not replace either of them.",
        fix: "If the two families differ, record the acquire before the first draw that samples the \
            texture. Give it the same families, layouts and range as the release.",
        hint: "`record_slice` ends with a barrier that names two queue families. What must the \
            second family do before it uses the image?",
    },
];
