//! Picks, from a file of helper routines, the ones that some code calls.

use std::collections::HashSet;

use crate::code::words;

pub struct Helper {
    pub name: String,
    pub source: String,
}

/// Those that `code` needs, directly or not, in their own order. Of two with one name the first counts.
pub fn needed(helpers: Vec<Helper>, code: &str) -> Vec<String> {
    let mut seen = HashSet::new();
    let helpers: Vec<_> = helpers.into_iter().filter(|helper| seen.insert(helper.name.clone())).collect();
    let mut used = vec![false; helpers.len()];
    let mut unread = vec![code];
    while let Some(text) = unread.pop() {
        let called: HashSet<_> = words(text).collect();
        for (helper, used) in helpers.iter().zip(&mut used) {
            if !*used && called.contains(helper.name.as_str()) {
                *used = true;
                unread.push(&helper.source);
            }
        }
    }
    helpers.into_iter().zip(used).filter(|(_, used)| *used).map(|(helper, _)| helper.source).collect()
}
