//! The three shapes of the scene, generated into one vertex list and one index list.

use std::f32::consts::{FRAC_PI_2, PI, TAU};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use glam::{Quat, Vec3, vec3};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Vertex {
    position: Vec3,
    normal: Vec3,
}

/// Triangles wind anticlockwise when seen from outside. Each shape is a range of `indices`.
#[derive(Default)]
pub(super) struct Mesh {
    pub vertices: Vec<Vertex>,
    pub indices: Vec<u16>,
    pub ball: Range<u32>,
    pub frame: Range<u32>,
    pub disc: Range<u32>,
}

impl Mesh {
    pub fn new() -> Self {
        let mut mesh = Self::default();
        mesh.ball = mesh.shape(Self::add_ball);
        mesh.frame = mesh.shape(Self::add_picture_frame);
        mesh.disc = mesh.shape(Self::add_disc);
        mesh
    }

    fn shape(&mut self, add: fn(&mut Self)) -> Range<u32> {
        let start = self.indices.len() as u32;
        add(self);
        start..self.indices.len() as u32
    }

    fn add_ball(&mut self) {
        const AROUND: u16 = 28;
        const DOWN: u16 = 14;
        let first = self.vertices.len() as u16;
        for row in 0..=DOWN {
            for column in 0..AROUND {
                let tilt = Quat::from_rotation_x(PI * f32::from(row) / f32::from(DOWN));
                let normal = Quat::from_rotation_y(TAU * f32::from(column) / f32::from(AROUND))
                    * tilt
                    * Vec3::Y;
                self.vertices.push(Vertex { position: normal, normal });
                if row < DOWN {
                    let at = |down, on| first + (row + down) * AROUND + (column + on) % AROUND;
                    self.add_quad([at(0, 0), at(1, 0), at(1, 1), at(0, 1)]);
                }
            }
        }
    }

    /// Four mitred sides, each swept from the same cross-section.
    fn add_picture_frame(&mut self) {
        // The cross-section, as distance from the middle and depth.
        let section = [(0.62, 0.06), (1.0, 0.18), (1.0, -0.18), (0.62, -0.06), (0.62, 0.06)];
        for side in 0..4 {
            let turn = Quat::from_rotation_z(FRAC_PI_2 * side as f32);
            for edge in section.windows(2) {
                let corner = |(reach, z): (f32, f32), end: f32| turn * vec3(reach, reach * end, z);
                let [a, b] = [edge[0], edge[1]];
                let corners = [corner(a, -1.0), corner(b, -1.0), corner(b, 1.0), corner(a, 1.0)];
                let normal = (corners[1] - corners[0]).cross(corners[3] - corners[0]).normalize();
                let first = self.vertices.len() as u16;
                self.vertices.extend(corners.map(|position| Vertex { position, normal }));
                self.add_quad([first, first + 1, first + 2, first + 3]);
            }
        }
    }

    fn add_disc(&mut self) {
        const AROUND: u16 = 48;
        let centre = self.vertices.len() as u16;
        self.vertices.push(Vertex { position: Vec3::ZERO, normal: Vec3::Y });
        for step in 0..AROUND {
            let position =
                Quat::from_rotation_y(TAU * f32::from(step) / f32::from(AROUND)) * Vec3::Z;
            self.vertices.push(Vertex { position, normal: Vec3::Y });
            self.indices.extend([centre, centre + 1 + step, centre + 1 + (step + 1) % AROUND]);
        }
    }

    fn add_quad(&mut self, [a, b, c, d]: [u16; 4]) {
        self.indices.extend([a, b, c, a, c, d]);
    }
}
