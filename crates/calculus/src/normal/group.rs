//! The symmetry group of a tensor, in a form that never lists the permutations of freely exchanged axes.

use combdiff_language::{Affine, Symmetry, limits};
use rustc_hash::FxHashMap;

/// Axes of which any two may be exchanged.
#[derive(Clone, Debug)]
pub struct Block {
    pub axes: Vec<usize>,
    /// Whether an exchange changes the sign.
    pub negate: bool,
}

/// Each element is one of `cosets` followed by a permutation within `blocks`.
#[derive(Clone, Debug)]
pub struct Group {
    /// No conjugation is left in those of a real tensor.
    pub generators: Vec<Symmetry>,
    pub blocks: Vec<Block>,
    /// The identity comes first.
    pub cosets: Vec<Symmetry>,
    /// For each axis, the first axis that the group can move it to.
    pub orbits: Vec<usize>,
    /// Whether the tensor equals its own negative.
    pub vanishes: bool,
    /// If not, the declared group was too large and this is a subgroup of it.
    pub complete: bool,
}

/// Two axes, and whether exchanging them changes the sign.
type Exchange = (usize, usize, bool);

impl Group {
    pub fn generated_by(symmetries: &[Symmetry], order: usize, real: bool) -> Group {
        let mut group = Group::trivial(order);
        for symmetry in symmetries {
            let symmetry = Symmetry { conjugate: symmetry.conjugate && !real, ..symmetry.clone() };
            if group.contains(&symmetry) {
                continue;
            }
            match Group::close([&group.generators[..], &[symmetry]].concat(), order) {
                Some(larger) => group = Group { complete: group.complete, ..larger },
                None => group.complete = false,
            }
        }
        group
    }

    fn trivial(order: usize) -> Group {
        Group {
            generators: Vec::new(),
            blocks: Vec::new(),
            cosets: vec![Symmetry::permuting(0..order)],
            orbits: (0..order).collect(),
            vanishes: false,
            complete: true,
        }
    }

    pub fn contains(&self, symmetry: &Symmetry) -> bool {
        self.cosets.contains(&self.reduced(symmetry.clone()))
    }

    /// Whether an element shifts or reflects an index.
    pub fn is_affine(&self) -> bool {
        self.generators.iter().any(|generator| generator.permutation().is_none())
    }

    /// Sorts the items on each block's axes, and tells whether that changed the sign.
    /// With `keep_sign`, blocks that could change it are left alone.
    pub fn sort_blocks<T: Ord>(&self, items: &mut [T], keep_sign: bool) -> bool {
        let mut negated = false;
        for block in self.blocks.iter().filter(|block| !(keep_sign && block.negate)) {
            for end in 1..block.axes.len() {
                for at in (0..end).rev() {
                    let (left, right) = (block.axes[at], block.axes[at + 1]);
                    if items[left] <= items[right] {
                        break;
                    }
                    items.swap(left, right);
                    negated ^= block.negate;
                }
            }
        }
        negated
    }

    fn reduced(&self, mut symmetry: Symmetry) -> Symmetry {
        symmetry.negate ^= self.sort_blocks(&mut symmetry.arguments, false);
        symmetry
    }

    /// Lists the cosets, and starts again with larger blocks whenever an exchange turns up among them.
    fn close(generators: Vec<Symmetry>, order: usize) -> Option<Group> {
        let mut group = Group { orbits: orbits(&generators, order), generators, ..Group::trivial(order) };
        let mut exchanges: Vec<Exchange> = Vec::new();
        'again: loop {
            group.cosets.truncate(1);
            let mut signs = FxHashMap::from_iter([((group.cosets[0].arguments.clone(), false), false)]);
            let mut next = 0;
            while next < group.cosets.len() {
                for position in 0..group.generators.len() {
                    let product = group.cosets[next].then(&group.generators[position]);
                    if let Some(exchange) = group.as_exchange(&product).filter(|found| !exchanges.contains(found)) {
                        exchanges.push(exchange);
                        group.set_blocks(&mut exchanges);
                        continue 'again;
                    }
                    let element = group.reduced(product);
                    match signs.insert((element.arguments.clone(), element.conjugate), element.negate) {
                        Some(sign) => group.vanishes |= sign != element.negate,
                        None => group.cosets.push(element),
                    }
                }
                next += 1;
                if group.cosets.len() > limits::GROUP_ORDER {
                    return None;
                }
            }
            return Some(group);
        }
    }

    /// Axes that some element shifts or reflects stay out of blocks, so that the blocks form a normal subgroup.
    fn as_exchange(&self, symmetry: &Symmetry) -> Option<Exchange> {
        let permutation = symmetry.permutation().filter(|_| !symmetry.conjugate)?;
        let moved: Vec<usize> = (0..permutation.len()).filter(|&axis| permutation[axis] != axis).collect();
        let [a, b] = moved[..] else { return None };
        let mut arguments = self.generators.iter().flat_map(|generator| generator.arguments.iter().enumerate());
        let is_touched = arguments.any(|(axis, argument): (usize, &Affine<usize>)| {
            argument.as_part().is_none() && argument.parts().chain([&axis]).any(|&n| self.orbits[n] == self.orbits[a])
        });
        (!is_touched).then_some((a, b, symmetry.negate))
    }

    /// Closes the exchanges under conjugation by the generators; their connected axes are the blocks.
    fn set_blocks(&mut self, exchanges: &mut Vec<Exchange>) {
        let mut next = 0;
        while let Some(&(a, b, negate)) = exchanges.get(next) {
            for generator in &self.generators {
                if let (Some(&c), Some(&d)) = (generator.arguments[a].as_part(), generator.arguments[b].as_part())
                    && !exchanges.contains(&(c.min(d), c.max(d), negate))
                {
                    exchanges.push((c.min(d), c.max(d), negate));
                }
            }
            next += 1;
        }
        let firsts = components(self.orbits.len(), exchanges.iter().map(|&(a, b, _)| (a, b)));
        self.blocks.clear();
        for first in 0..firsts.len() {
            let signs: Vec<bool> = exchanges.iter().filter(|e| firsts[e.0] == first).map(|e| e.2).collect();
            if let Some(&negate) = signs.first() {
                self.vanishes |= signs.contains(&!negate);
                self.blocks.push(Block { axes: (0..firsts.len()).filter(|&n| firsts[n] == first).collect(), negate });
            }
        }
    }
}

fn orbits(generators: &[Symmetry], order: usize) -> Vec<usize> {
    let arguments = generators.iter().flat_map(|generator| generator.arguments.iter().enumerate());
    components(order, arguments.flat_map(|(axis, argument)| argument.parts().map(move |&other| (axis, other))))
}

/// For each point, the first point that the links connect it to.
pub(super) fn components(count: usize, links: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    let mut firsts: Vec<usize> = (0..count).collect();
    for (a, b) in links {
        let (kept, merged) = (firsts[a].min(firsts[b]), firsts[a].max(firsts[b]));
        if kept != merged {
            firsts.iter_mut().filter(|first| **first == merged).for_each(|first| *first = kept);
        }
    }
    firsts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn group(generators: &[&[usize]]) -> Group {
        let symmetries: Vec<Symmetry> = generators.iter().map(|order| Symmetry::permuting(order.to_vec())).collect();
        Group::generated_by(&symmetries, generators[0].len(), true)
    }

    #[test]
    fn a_full_symmetric_group_is_one_block() {
        let full = group(&[&[1, 2, 3, 4, 5, 6, 7, 0], &[1, 0, 2, 3, 4, 5, 6, 7]]);
        assert_eq!((full.blocks.len(), full.blocks[0].axes.len(), full.cosets.len()), (1, 8, 1));
    }

    #[test]
    fn the_eightfold_group_is_two_blocks_and_their_exchange() {
        let eightfold = group(&[&[1, 0, 2, 3], &[2, 3, 0, 1]]);
        assert_eq!((eightfold.blocks.len(), eightfold.cosets.len(), eightfold.vanishes), (2, 2, false));
    }

    #[test]
    fn symmetric_in_one_pair_and_skew_in_an_overlapping_one_is_zero() {
        let skew = Symmetry { negate: true, ..Symmetry::permuting([0, 2, 1]) };
        assert!(Group::generated_by(&[Symmetry::permuting([1, 0, 2]), skew], 3, true).vanishes);
    }
}
