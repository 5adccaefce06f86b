//! The decisions that make a program, as a tree. Any tree gives some program, and 0 is always the simplest decision,
//! so that a program shrinks by cutting its tree.

use combdiff_oracle::Random;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree {
    picks: Vec<usize>,
    children: Vec<Tree>,
}

pub struct Choices {
    /// Without it, decisions are replayed.
    random: Option<Random>,
    /// For each open node: what is replayed, and what has been decided.
    open: Vec<(Tree, Tree)>,
}

impl Choices {
    pub fn seeded(seed: u64) -> Choices {
        Choices { random: Some(Random(seed).branch(0)), open: vec![Default::default()] }
    }

    pub fn replaying(tree: Tree) -> Choices {
        Choices { random: None, open: vec![(tree, Tree::default())] }
    }

    pub fn weighted(&mut self, weights: &[usize]) -> usize {
        let (replayed, made) = self.open.last_mut().expect("the root stays open");
        let pick = match &mut self.random {
            Some(random) => {
                let mut left = random.below(weights.iter().sum());
                weights.iter().position(|&weight| left.checked_sub(weight).map(|rest| left = rest).is_none())
            }
            None => replayed.picks.get(made.picks.len()).copied().filter(|&pick| weights.get(pick) > Some(&0)),
        };
        let pick = pick.or(weights.iter().position(|&weight| weight > 0)).expect("some choice is open");
        made.picks.push(pick);
        pick
    }

    pub fn descend(&mut self) {
        let (replayed, made) = self.open.last_mut().expect("the root stays open");
        let child = replayed.children.get_mut(made.children.len()).map(std::mem::take);
        self.open.push((child.unwrap_or_default(), Tree::default()));
    }

    pub fn ascend(&mut self) {
        let (_, child) = self.open.pop().expect("it was opened");
        self.open.last_mut().expect("the root stays open").1.children.push(child);
    }

    pub fn made(mut self) -> Tree {
        self.open.remove(0).1
    }
}

impl Tree {
    /// Trees with one part cut, replaced by a part of itself, or simpler in one decision. The boldest come first.
    pub fn simpler(&self) -> Vec<Tree> {
        let mut found = Vec::new();
        let mut replace = |position: usize, child: Tree| {
            let mut tree = self.clone();
            tree.children[position] = child;
            found.push(tree);
        };
        for (position, child) in self.children.iter().enumerate().filter(|(_, child)| **child != Tree::default()) {
            let below = child.children.iter().flat_map(|part| [part].into_iter().chain(&part.children));
            [Tree::default()].into_iter().chain(below.cloned()).for_each(|part| replace(position, part));
        }
        for (position, child) in self.children.iter().enumerate() {
            child.simpler().into_iter().for_each(|simpler| replace(position, simpler));
        }
        for (position, &pick) in self.picks.iter().enumerate() {
            for lower in (0..pick).filter(|&lower| lower == 0 || lower == pick - 1) {
                found.push(self.clone());
                found.last_mut().expect("it was just pushed").picks[position] = lower;
            }
        }
        found
    }
}
