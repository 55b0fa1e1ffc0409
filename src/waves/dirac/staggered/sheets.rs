//! Where the components of a staggered spinor live.

use crate::dirac::equation::{Equation, alpha, is_zero, spanned};
use halocline_spectral::Axis;

/// One component on one sublattice: half a cell beyond the nodes along the axes whose parity is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sheet {
    pub component: usize,
    pub parity: [usize; 3],
}

/// An axis along which the equation couples the sheets.
#[derive(Clone, Copy)]
pub struct Coupling {
    pub axis: usize,
    /// Whether the grid spans it, so that the coupling is a derivative. If not, a vector potential acts
    /// as a wavenumber.
    pub is_spanned: bool,
}

pub struct Sheets {
    /// Those of the upper components are the first half.
    pub list: Vec<Sheet>,
    components: usize,
    pub couplings: Vec<Coupling>,
}

impl Sheets {
    /// All that the equation reaches from the nodes.
    pub fn new(equation: &Equation, axes: &[Axis]) -> Self {
        let coupling = |k: usize| {
            let is_spanned = spanned(axes).any(|(axis, _)| axis == k);
            (is_spanned || !is_zero(&equation.potentials.vector[k]))
                .then_some(Coupling { axis: k, is_spanned })
        };
        let mut sheets = Self {
            list: Vec::new(),
            components: equation.components,
            couplings: (0..3).filter_map(coupling).collect(),
        };
        for component in 0..equation.components {
            let mut open: Vec<Sheet> = sheets
                .list
                .iter()
                .all(|sheet| sheet.component != component)
                .then_some(Sheet { component, parity: [0; 3] })
                .into_iter()
                .collect();
            while let Some(sheet) = open.pop() {
                if !sheets.list.contains(&sheet) {
                    sheets.list.push(sheet);
                    open.extend(
                        sheets.couplings.iter().map(|&coupling| sheets.neighbour(sheet, coupling)),
                    );
                }
            }
        }
        sheets.list.sort();
        sheets
    }

    pub fn neighbour(&self, mut sheet: Sheet, Coupling { axis, is_spanned }: Coupling) -> Sheet {
        sheet.parity[axis] ^= usize::from(is_spanned);
        Sheet { component: alpha(self.components, axis, sheet.component).0, ..sheet }
    }

    /// The part of a cell's volume that a value stands for.
    pub fn share(&self) -> f64 {
        self.components as f64 / self.list.len() as f64
    }

    /// The values whose mean is a component at a node: its nearest ones, by their sheets and the
    /// offsets of their cells.
    pub fn around_a_node(&self, component: usize) -> Vec<(usize, [isize; 3])> {
        let own = || self.list.iter().enumerate().filter(|(_, sheet)| sheet.component == component);
        let distance = |sheet: &Sheet| sheet.parity.iter().sum::<usize>();
        let nearest =
            own().filter(|(_, sheet)| own().all(|(_, other)| distance(sheet) <= distance(other)));
        let corners = |(number, sheet): (usize, &Sheet)| {
            let parity = sheet.parity;
            (0..8)
                .map(|corner| [0, 1, 2].map(|axis| corner >> axis & 1))
                .filter(move |back| (0..3).all(|axis| back[axis] <= parity[axis]))
                .map(move |back| (number, back.map(|back| -(back as isize))))
        };
        nearest.flat_map(corners).collect()
    }
}
