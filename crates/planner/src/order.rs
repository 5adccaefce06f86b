//! The order of contraction: exact over subsets for a few atoms, greedy for more.
//!
//! Costs are in units of one multiply-add inside a large matrix product.

use combdiff_calculus::normal::Variable;
use rustc_hash::FxHashMap;

use crate::graph::Graph;
use crate::network::{Network, signature};

/// The most atoms that are searched exactly.
pub const EXACT: usize = 8;
/// Moving one number to or from memory.
pub const TRAFFIC: f64 = 12.0;
/// One multiplication outside a matrix product.
const POINTWISE: f64 = 3.0;
/// How much slower such a loop runs when it has to look up where to read.
const GATHERING: f64 = 2.0;
/// Starting a step, which decides among tiny ones.
const START: f64 = 200.0;
/// What is left of the cost of work that is done once for all calls.
pub const HOISTED: f64 = 0.01;
/// What it costs to hold one number from call to call.
const HOLDING: f64 = 1.0;
/// Up to so many entries, work on constants may give more than went in.
const MODEST: f64 = (1 << 22) as f64;

/// A set of atoms, a bit for each.
pub type Subset = usize;

/// Variables that stand in the same atoms.
struct Edge {
    atoms: Subset,
    is_free: bool,
    count: usize,
    extent: f64,
}

/// The subsets of a network of at most [`EXACT`] atoms.
pub struct Subsets<'a> {
    network: &'a Network,
    edges: Vec<Edge>,
    pub all: Subset,
}

/// The best way to compute a subset.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub cost: f64,
    /// One side of the last product; 0 for an atom.
    pub left: Subset,
}

pub fn holds(subset: Subset) -> impl Fn(usize) -> bool + Copy {
    move |atom| subset >> atom & 1 == 1
}

impl<'a> Subsets<'a> {
    pub fn new(graph: &Graph, network: &'a Network) -> Self {
        let mut holders: Vec<(&Variable, Subset)> = Vec::new();
        for (position, atom) in network.atoms.iter().enumerate() {
            for variable in &atom.variables {
                match holders.iter_mut().find(|(other, _)| *other == variable) {
                    Some((_, atoms)) => *atoms |= 1 << position,
                    None => holders.push((variable, 1 << position)),
                }
            }
        }
        let mut edges: Vec<Edge> = Vec::new();
        for (variable, atoms) in holders {
            let (is_free, extent) = (!network.summed.contains(variable), graph.extent(&variable.domain));
            match edges.iter_mut().find(|edge| (edge.atoms, edge.is_free) == (atoms, is_free)) {
                Some(edge) => (edge.count, edge.extent) = (edge.count + 1, edge.extent * extent),
                None => edges.push(Edge { atoms, is_free, count: 1, extent }),
            }
        }
        Subsets { network, edges, all: (1 << network.atoms.len()) - 1 }
    }

    fn kept(&self, subset: Subset) -> impl Iterator<Item = &Edge> {
        self.edges.iter().filter(move |edge| edge.atoms & subset != 0 && (edge.is_free || edge.atoms & !subset != 0))
    }

    fn atoms(&self, subset: Subset) -> impl Iterator<Item = &crate::network::Atom> {
        self.network.atoms.iter().enumerate().filter(move |(n, _)| holds(subset)(*n)).map(|(_, atom)| atom)
    }

    /// The number of entries of the subset's result.
    pub fn size(&self, subset: Subset) -> f64 {
        self.kept(subset).map(|edge| edge.extent).product()
    }

    /// How many variables are summed within the subset.
    pub fn summed(&self, subset: Subset) -> usize {
        self.edges.iter().filter(|edge| !edge.is_free && edge.atoms & !subset == 0).map(|edge| edge.count).sum()
    }

    pub fn is_constant(&self, subset: Subset) -> bool {
        self.atoms(subset).all(|atom| atom.is_constant)
    }

    pub fn signature(&self, subset: Subset) -> u64 {
        let fingerprint = self.atoms(subset).fold(0, |sum: u64, atom| sum.wrapping_add(atom.fingerprint()));
        signature(fingerprint, self.summed(subset), self.kept(subset).map(|edge| edge.count).sum())
    }

    /// Whether the subset is more than an atom as it stands.
    pub fn is_work(&self, subset: Subset) -> bool {
        !subset.is_power_of_two() || self.summed(subset) > 0
    }

    /// The extents of the product of two subsets: `[batch, rows, columns, summed]`.
    pub fn shape(&self, left: Subset, right: Subset) -> [f64; 4] {
        let mut shape = [1.0; 4];
        for edge in &self.edges {
            let (in_left, in_right) = (edge.atoms & left != 0, edge.atoms & right != 0);
            let is_kept = edge.is_free || edge.atoms & !(left | right) != 0;
            match (in_left, in_right, is_kept) {
                (true, true, true) => shape[0] *= edge.extent,
                (true, false, true) => shape[1] *= edge.extent,
                (false, true, true) => shape[2] *= edge.extent,
                (true, true, false) => shape[3] *= edge.extent,
                _ => {}
            }
        }
        shape
    }

    /// `share` gives the part of a subset's cost that this network has to bear, and 0 if its result is there already.
    pub fn search(&self, mut share: impl FnMut(Subset) -> f64) -> Vec<Choice> {
        let width = |subset: Subset| if self.atoms(subset).any(|atom| atom.is_complex) { 2.0 } else { 1.0 };
        let widths: Vec<f64> = (0..=self.all).map(width).collect();
        let signatures: Vec<u64> = (0..=self.all).map(|subset| self.signature(subset)).collect();
        let mut reads: Vec<f64> = (0..=self.all).map(|subset| self.size(subset) * widths[subset]).collect();
        let mut best = vec![Choice::default(); self.all + 1];
        for subset in 1..=self.all {
            if !self.is_work(subset) {
                reads[subset] = self.network.atoms[subset.trailing_zeros() as usize].entries * widths[subset];
                continue;
            }
            let share = share(subset);
            if share == 0.0 {
                continue;
            }
            let (is_constant, largest) =
                (self.is_constant(subset), self.atoms(subset).map(|atom| atom.entries).fold(0.0, f64::max));
            let own = |work: f64, read: f64| {
                let cost = START + work + TRAFFIC * (read + reads[subset]);
                share * if is_constant { hoisted(cost, self.size(subset), largest) } else { cost }
            };
            if subset.is_power_of_two() {
                let atom = &self.network.atoms[subset.trailing_zeros() as usize];
                best[subset].cost = own(0.0, atom.entries * widths[subset]);
                continue;
            }
            best[subset].cost = f64::INFINITY;
            let lowest = subset & subset.wrapping_neg();
            let mut right = subset ^ lowest;
            while right != 0 {
                let left = subset ^ right;
                // Two sides that look alike are most likely one intermediate.
                let is_twice = signatures[left] == signatures[right];
                let before = best[left].cost + if is_twice { 0.0 } else { best[right].cost };
                if before < best[subset].cost {
                    let shape = self.shape(left, right);
                    // A sum comes back to its output, so that a small one is better.
                    let revisits = if shape[3] > 1.0 { POINTWISE * reads[subset] } else { 0.0 };
                    let is_gathered = |side| !self.is_work(side) && self.atoms(side).any(|atom| atom.is_shifted());
                    let is_slowed = !is_matrix_product(shape) && (is_gathered(left) || is_gathered(right));
                    let rate = widths[left] * widths[right] * if is_slowed { GATHERING } else { 1.0 };
                    let work = arithmetic(shape) * rate + revisits;
                    let cost = before + own(work, reads[left] + reads[right]);
                    if cost < best[subset].cost * (1.0 - 1e-9) {
                        best[subset] = Choice { cost, left };
                    }
                }
                right = (right - 1) & (subset ^ lowest);
            }
            // Sizes past the range of a float must still give an order.
            if best[subset].left == 0 {
                best[subset].left = lowest;
            }
        }
        best
    }
}

/// The cost of work on constants alone, from the sizes of its result and of its largest operand.
pub fn hoisted(cost: f64, entries: f64, largest: f64) -> f64 {
    if entries > largest.max(MODEST) { cost } else { HOISTED * cost + HOLDING * entries }
}

pub fn is_matrix_product([_, rows, columns, summed]: [f64; 4]) -> bool {
    rows > 1.0 && columns > 1.0 && summed > 1.0
}

/// A thin matrix product runs below the peak.
fn arithmetic(shape @ [batch, rows, columns, summed]: [f64; 4]) -> f64 {
    let rate = if is_matrix_product(shape) { 1.0 + POINTWISE / rows.min(columns).min(summed) } else { POINTWISE };
    batch * rows * columns * summed * rate
}

/// The two atoms whose product shrinks a large network most.
pub fn greedy_pair(graph: &Graph, network: &Network) -> (usize, usize) {
    let mut holders: FxHashMap<&Variable, Vec<usize>> = FxHashMap::default();
    for (position, atom) in network.atoms.iter().enumerate() {
        atom.variables.iter().for_each(|variable| holders.entry(variable).or_default().push(position));
    }
    let growth = |&(a, b): &(usize, usize)| {
        let (left, right) = (&network.atoms[a], &network.atoms[b]);
        let is_kept = |variable: &&Variable| {
            holders[*variable].iter().any(|&other| other != a && other != b) || !network.summed.contains(variable)
        };
        let all = left.variables.iter().chain(right.variables.iter().filter(|v| !left.variables.contains(v)));
        let size = graph.volume(all.filter(is_kept));
        // Among equals, two atoms that are alike come first: their product may serve again.
        (size - left.entries - right.entries, left.fingerprint() != right.fingerprint(), size, a, b)
    };
    // Neighbours in a variable's list suffice, and keep the search linear.
    let linked = holders.values().flat_map(|atoms| atoms.windows(2).map(|pair| (pair[0], pair[1])));
    let best = linked.map(|pair| growth(&pair)).min_by(|x, y| x.partial_cmp(y).unwrap_or((x.3, x.4).cmp(&(y.3, y.4))));
    best.map_or((0, 1), |(.., a, b)| (a, b))
}

/// What a network costs on its own.
pub fn cost(graph: &Graph, network: &Network) -> Option<f64> {
    let subsets = (network.atoms.len() <= EXACT).then(|| Subsets::new(graph, network))?;
    let alone =
        network.atoms.first().map_or(0.0, |atom| TRAFFIC * atom.entries * if atom.is_complex { 2.0 } else { 1.0 });
    Some(if subsets.all == 0 || !subsets.is_work(subsets.all) {
        alone
    } else {
        subsets.search(|_| 1.0)[subsets.all].cost
    })
}
