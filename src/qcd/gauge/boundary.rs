//! Boundary conditions in time: table 1 of Lüscher, *Implementation of the lattice Dirac
//! operator* (2018).
//!
//! A lattice stores the time slices `0..N`. With a Schrödinger-functional (SF) end there is a
//! slice `N` as well, whose fixed spatial links are not stored.

use super::Su3;
use halocline_lattice::Point;
use halocline_linalg::C64;

/// One end of a lattice that is not periodic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Open,
    /// Spatial links fixed by two angles.
    Fixed([f64; 2]),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Boundary {
    /// At the first and the last time; `None` if time is periodic.
    pub ends: Option<[End; 2]>,
    pub size: Point,
}

impl Boundary {
    pub fn periodic(size: Point) -> Self {
        Self { ends: None, size }
    }

    pub fn is_periodic(&self) -> bool {
        self.ends.is_none()
    }

    fn end(&self, which: usize) -> Option<End> {
        self.ends.map(|ends| ends[which])
    }

    /// The end of the lattice that lies at time `t`, if any.
    pub fn end_at(&self, t: usize) -> Option<End> {
        [0, self.extent()].into_iter().position(|end| end == t).and_then(|which| self.end(which))
    }

    /// The time extent `T`.
    pub fn extent(&self) -> usize {
        self.size[0] - usize::from(self.end(1) == Some(End::Open))
    }

    /// The sites of one time slice.
    pub fn slice_volume(&self) -> usize {
        self.size[1..].iter().product()
    }

    /// A weight for each stored slice.
    pub fn by_time(&self, weight: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.size[0]).map(weight).collect()
    }

    /// Whether quarks live on a slice.
    pub fn is_interior(&self, t: usize) -> bool {
        self.is_periodic() || (0 < t && t < self.extent())
    }

    /// Whether the slices from `t` to `t + steps` all exist.
    pub fn spans(&self, t: usize, steps: usize) -> bool {
        self.is_periodic() || t + steps <= self.extent()
    }

    /// The value of the links along `axis` at time `t`, unless they are dynamical. Links that do
    /// not exist are zero.
    pub fn fixed_link(&self, t: usize, axis: usize) -> Option<Su3> {
        match self.end_at(t)? {
            _ if axis == 0 => (t > 0).then_some(Su3::ZERO),
            End::Open => None,
            End::Fixed([a, b]) => Some(Su3::diagonal(
                [a, b, -a - b].map(|phi| C64::cis(phi / self.size[axis] as f64)),
            )),
        }
    }
}
