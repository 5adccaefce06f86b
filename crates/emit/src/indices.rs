//! The sign of a size, and the loops that an index runs with.

use combdiff_plan::{Index, LoopId, Map, Size};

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
    let plain = |(index, length): (&Index, &Size)| {
        let id = index.lone_loop()?;
        let alone = map.target.iter().flat_map(loops_in).filter(|other| *other == id).count() == 1;
        (alone && map.loops[id.0].extent == *length).then_some(id)
    };
    map.target.iter().zip(shape).map(plain).collect()
}
