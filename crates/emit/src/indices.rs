//! Arithmetic on sizes, and the loops that an index runs with.

use combdiff_plan::{Index, LoopId, Map, Size};

/// `left + sign · right`, with like terms merged.
pub fn combined(left: &Size, sign: i64, right: &Size) -> Size {
    let mut terms = left.terms.clone();
    for &(id, coefficient) in &right.terms {
        match terms.iter_mut().find(|term| term.0 == id) {
            Some(term) => term.1 += sign * coefficient,
            None => terms.push((id, sign * coefficient)),
        }
    }
    terms.retain(|term| term.1 != 0);
    Size { constant: left.constant + sign * right.constant, terms }
}

pub fn same_size(left: &Size, right: &Size) -> bool {
    combined(left, -1, right) == Size::default()
}

pub fn never_negative(size: &Size) -> bool {
    size.constant >= 0 && size.terms.iter().all(|term| term.1 >= 0)
}

/// Every loop in the index, once for each time that it stands there.
pub fn loops_in(index: &Index) -> Vec<LoopId> {
    let inner = index.lookups.iter().flat_map(|(read, _)| read.indices.iter().flat_map(loops_in));
    index.loops.iter().map(|term| term.0).chain(inner).collect()
}

pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

/// For each axis of the output, the loop that writes all of it in order and no other axis, if there is one.
pub fn plain_targets(map: &Map, shape: &[Size]) -> Vec<Option<LoopId>> {
    let plain = |(index, length): (&Index, _)| {
        let id = index.lone_loop()?;
        let alone = map.target.iter().flat_map(loops_in).filter(|other| *other == id).count() == 1;
        (alone && same_size(&map.loops[id.0].extent, length)).then_some(id)
    };
    map.target.iter().zip(shape).map(plain).collect()
}
