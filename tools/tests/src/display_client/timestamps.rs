//! Reads timestamps while later work is stuck. On lavapipe alone, each of these reads would hang.

use std::time::Duration;

use anyhow::Result;
use ash::vk::{self, QueryResultFlags as Flags};

use crate::setup::{Driver, Gate, now};

/// What is in a result before the driver writes it.
const UNTOUCHED: u32 = 7;

#[derive(Clone, Copy, PartialEq)]
enum Reset {
    OnHost,
    InCommands,
    InSecondaryCommands,
}

struct Queries {
    device: ash::Device,
    queue: vk::Queue,
    commands: vk::CommandPool,
    /// Two timestamps. Every round uses them again, so an old result would show.
    pool: vk::QueryPool,
}

pub fn run() -> Result<()> {
    let driver = Driver::load()?;
    let device = driver.device()?;
    let info =
        vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(2);
    // SAFETY: the device is live, and family 0 has a queue.
    let queries = unsafe {
        Queries {
            queue: device.get_device_queue(0, 0),
            commands: device.create_command_pool(&Default::default(), None)?,
            pool: device.create_query_pool(&info, None)?,
            device,
        }
    };
    for reset in [Reset::OnHost, Reset::InCommands, Reset::InSecondaryCommands, Reset::OnHost] {
        queries.only_the_submit_of_a_query_is_waited_for(reset)?;
    }
    queries.a_later_reset_leaves_nothing()
}

impl Queries {
    fn only_the_submit_of_a_query_is_waited_for(&self, reset: Reset) -> Result<()> {
        let (gate, start) = (Gate::new(&self.device)?, now());
        let first = self.submit(self.timestamp(0, reset)?, &gate, 0)?;
        self.submit(self.timestamp(1, reset)?, &gate, 1)?;
        self.submit(self.record(Default::default(), |_| ())?, &gate, 2)?;
        // SAFETY: the fence has been submitted.
        unsafe { self.device.wait_for_fences(&[first], true, u64::MAX) }?;

        let (status, [[ticks, 1], stuck]) = self.read::<u64>(Flags::TYPE_64) else {
            panic!("a finished query is not available");
        };
        // lavapipe's ticks are nanoseconds on our own clock.
        assert!((start..now()).contains(&ticks), "{ticks} is not from this round");
        assert_eq!((status, stuck), (Err(vk::Result::NOT_READY), [UNTOUCHED.into(), 0]));
        assert_eq!(self.read::<u32>(Flags::empty()), (status, [[ticks as u32, 1], [UNTOUCHED, 0]]));
        let mut alone = [[u64::from(UNTOUCHED); 2]];
        // SAFETY: there is room for one result.
        unsafe { self.device.get_query_pool_results(self.pool, 0, &mut alone, Flags::TYPE_64) }?;
        assert_eq!(alone, [[ticks, UNTOUCHED.into()]]);

        let (opened, waited) = std::thread::scope(|scope| {
            let opener = scope.spawn(|| {
                std::thread::sleep(Duration::from_millis(20));
                let time = now();
                gate.open(1).map(|()| time)
            });
            let waited = self.read::<u64>(Flags::TYPE_64 | Flags::WAIT);
            (opener.join().unwrap(), waited)
        });
        assert!(matches!(waited, (Ok(()), [[_, 1], [_, 1]])), "{waited:?}");
        assert!((opened?..now()).contains(&waited.1[1][0]), "{waited:?}");
        gate.open(2)?;
        // SAFETY: the device is live.
        Ok(unsafe { self.device.device_wait_idle() }?)
    }

    /// The reset is submitted before the timestamp has been written.
    fn a_later_reset_leaves_nothing(&self) -> Result<()> {
        let gate = Gate::new(&self.device)?;
        self.submit(self.timestamp(0, Reset::InCommands)?, &gate, 1)?;
        // SAFETY: the command buffer is recording.
        let reset =
            |commands| unsafe { self.device.cmd_reset_query_pool(commands, self.pool, 0, 1) };
        self.submit(self.record(Default::default(), reset)?, &gate, 1)?;
        gate.open(1)?;
        // SAFETY: the device is live.
        unsafe { self.device.device_wait_idle() }?;
        let (_, [reset, kept]) = self.read::<u32>(Flags::empty());
        assert_eq!([reset[1], kept[1]], [0, 1]);
        Ok(())
    }

    /// Both results, each with its availability.
    fn read<T: From<u32> + Copy>(&self, flags: Flags) -> (Result<(), vk::Result>, [[T; 2]; 2]) {
        let mut results = [[UNTOUCHED.into(); 2]; 2];
        let flags = flags | Flags::WITH_AVAILABILITY;
        // SAFETY: the caller gives the flag that fits `T`.
        (unsafe { self.device.get_query_pool_results(self.pool, 0, &mut results, flags) }, results)
    }

    /// Commands that write `query`, after it has been reset in the given way.
    fn timestamp(&self, query: u32, reset: Reset) -> Result<vk::CommandBuffer> {
        let Self { device, pool, .. } = self;
        // SAFETY: the command buffer is recording, and no pending work uses the query.
        let write = |commands| unsafe {
            if reset == Reset::OnHost {
                device.reset_query_pool(*pool, query, 1);
                let stage = vk::PipelineStageFlags::BOTTOM_OF_PIPE;
                device.cmd_write_timestamp(commands, stage, *pool, query);
            } else {
                device.cmd_reset_query_pool(commands, *pool, query, 1);
                let stage = vk::PipelineStageFlags2::ALL_COMMANDS;
                device.cmd_write_timestamp2(commands, stage, *pool, query);
            }
        };
        if reset != Reset::InSecondaryCommands {
            return self.record(vk::CommandBufferLevel::PRIMARY, write);
        }
        let secondary = self.record(vk::CommandBufferLevel::SECONDARY, write)?;
        // SAFETY: the primary command buffer is recording, and the secondary has ended.
        let execute = |commands| unsafe { device.cmd_execute_commands(commands, &[secondary]) };
        self.record(vk::CommandBufferLevel::PRIMARY, execute)
    }

    fn record(
        &self,
        level: vk::CommandBufferLevel,
        fill: impl FnOnce(vk::CommandBuffer),
    ) -> Result<vk::CommandBuffer> {
        let one = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.commands)
            .level(level)
            .command_buffer_count(1);
        let inheritance = vk::CommandBufferInheritanceInfo::default();
        let begin = vk::CommandBufferBeginInfo::default().inheritance_info(&inheritance);
        // SAFETY: the command buffer is new.
        unsafe {
            let commands = self.device.allocate_command_buffers(&one)?[0];
            self.device.begin_command_buffer(commands, &begin)?;
            fill(commands);
            self.device.end_command_buffer(commands)?;
            Ok(commands)
        }
    }

    /// Submits work that starts when `gate` is open to `value`, and returns its fence.
    fn submit(&self, commands: vk::CommandBuffer, gate: &Gate, value: u64) -> Result<vk::Fence> {
        // SAFETY: the fence is new, and the command buffer has ended.
        unsafe {
            let fence = self.device.create_fence(&Default::default(), None)?;
            gate.submit_behind(value, self.queue, &[commands], fence)?;
            Ok(fence)
        }
    }
}
