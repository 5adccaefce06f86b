//! Sizes and domains: taken from the shapes that are given, and drawn where nothing decides them.

use combdiff_language::{Declared, Domain, Input, Name, Op, Program, Shape, Size, SizeId, Term};
use rustc_hash::FxHashMap;

use crate::axis::Axis;
use crate::{Draw, Failure, Given, Random, Result};

#[derive(Clone, Default)]
pub struct Sizes {
    values: FxHashMap<SizeId, i64>,
    pub domains: Vec<(Name, Axis)>,
}

const SMOOTH_SAMPLES: [usize; 2] = [41, 81];
const ATTEMPTS: usize = 2_000;

impl Sizes {
    pub fn value(&self, size: &Size) -> Option<i64> {
        size.terms().iter().try_fold(size.constant, |sum, (id, count)| Some(sum + count * self.values.get(id)?))
    }

    pub fn declared(&self, domain: &Declared) -> Result<Axis> {
        let known = self.domains.iter().find(|(name, _)| *name == domain.name);
        known
            .map(|(_, axis)| axis.clone())
            .ok_or(Failure::Misfit(format!("nothing gives the size of `{}`", domain.name)))
    }

    /// Where the program's requirements call for it, sizes are drawn from further up than the draw says.
    pub fn draw(program: &Program, given: &[Given], draw: &Draw, mut random: Random) -> Result<Sizes> {
        let ((ids, declared), preferred) = (mentioned(program), &draw.sizes);
        let find = |name: &str| given.iter().find(|given| given.name == name);
        let mut lengths: Vec<(Domain, usize)> = Vec::new();
        for input in &program.inputs {
            let (Some(given), Some(axes)) = (find(input.variable.name()), input.variable.ty().axes()) else { continue };
            lengths.extend(axes.into_iter().zip(given.shape.iter().copied()));
        }
        let named =
            program.size_names.iter().filter(|(_, name)| program.inputs.iter().all(|i| i.variable.name() != name));
        let named = named.filter_map(|(id, name)| Some((*id, find(name)?.entries?.first()?.re as i64)));
        let named: FxHashMap<SizeId, i64> = named.collect();
        let mut equations: Vec<(Size, i64)> =
            lengths.iter().filter_map(|(domain, length)| Some((domain.as_range()?.count(), *length as i64))).collect();
        let shown = equations.len();

        for attempt in 0..ATTEMPTS {
            let spread =
                preferred.end() - preferred.start() + 1 + attempt / 10 + attempt.saturating_sub(200).pow(2) / 300;
            let mut sizes = Sizes { values: named.clone(), domains: Vec::new() };
            let count = |domain: &Declared| {
                let is_it = |other: &Domain| matches!(other, Domain::Declared(other) if other.name == domain.name);
                lengths.iter().find(|(other, _)| is_it(other)).map(|(_, length)| *length)
            };
            let components = declared.iter().find_map(|domain| match (&domain.shape, find(&domain.name)) {
                (Shape::Lattice, Some(shape)) => Some(shape.shape.iter().product()),
                (Shape::Offsets { .. }, Some(rows)) => Some(rows.shape.get(1).copied().unwrap_or(1)),
                (Shape::Lattice | Shape::Offsets { .. }, None) => count(domain).map(|_| 1),
                _ => None,
            });
            let is_planar = !uses_points_as_numbers(program) && program.domain_sizes.is_empty() && random.below(3) == 0;
            let components = components.unwrap_or(if is_planar { 2 } else { 1 });
            for domain in &declared {
                let drawn = match domain.shape {
                    Shape::Circle(_) if draw.is_smooth => SMOOTH_SAMPLES[usize::from(draw.is_shaken)],
                    Shape::Circle(_) => preferred.start() + 1 + random.below(spread),
                    _ => preferred.start().max(&1) + random.below(spread),
                };
                let axis = points(domain, find(&domain.name), count(domain), drawn, components, &mut random);
                sizes.domains.extend(axis.map(|axis| (domain.name.clone(), axis)));
            }
            equations.truncate(shown);
            equations.extend(sizes.counted(program));
            sizes.solve(&equations);
            let mut falling =
                (0..spread).rev().cycle().take(if draw.is_falling && attempt == 0 { ids.len() } else { 0 });
            for id in ids.iter().filter(|&&id| program.least_sizes.iter().all(|least| least.id != id)) {
                let drawn = || (preferred.start() + falling.next().unwrap_or_else(|| random.below(spread))) as i64;
                sizes.values.entry(*id).or_insert_with(drawn);
                sizes.solve(&equations);
            }
            sizes.take_least(program);
            if sizes.fit(program, &equations).is_ok() && sizes.has_room_for_tables(program) {
                return Ok(sizes);
            }
        }
        Err(Failure::Misfit("no sizes fit both the given arrays and what the program requires".into()))
    }

    /// The sizes of another program that has the same inputs. `given` are those that stand among its inputs.
    pub fn carried_over(&self, from: &Program, to: &Program, given: FxHashMap<SizeId, i64>) -> Result<Sizes> {
        let mut sizes = Sizes { values: given, domains: self.domains.clone() };
        let mut equations = sizes.counted(to);
        let namesake = |old: &Input| to.inputs.iter().find(|new| new.variable.name() == old.variable.name());
        for (old, new) in from.inputs.iter().filter_map(|old| Some((old, namesake(old)?))) {
            for (old, new) in old.variable.ty().domains().iter().zip(new.variable.ty().domains()) {
                let (Some(old), Some(new)) = (old.as_range(), new.as_range()) else { continue };
                equations.extend(self.value(&old.count()).map(|count| (new.count(), count)));
            }
        }
        sizes.solve(&equations);
        for (id, name) in &to.size_names {
            if let Some(value) =
                from.size_names.iter().find(|old| old.1 == *name).and_then(|old| self.values.get(&old.0))
            {
                sizes.values.entry(*id).or_insert(*value);
            }
        }
        sizes.solve(&equations);
        sizes.take_least(to);
        sizes.fit(to, &equations).map(|()| sizes)
    }

    fn take_least(&mut self, program: &Program) {
        for least in &program.least_sizes {
            if let [Some(rows), Some(columns)] = least.sides.each_ref().map(|side| self.value(side)) {
                self.values.insert(least.id, rows.min(columns).max(0));
            }
        }
    }

    fn counted(&self, program: &Program) -> Vec<(Size, i64)> {
        let counted = program.domain_sizes.iter().filter_map(|(domain, size)| {
            let Domain::Declared(declared) = domain else { return None };
            Some((size.clone(), self.declared(declared).ok()?.count() as i64))
        });
        counted.collect()
    }

    /// Takes each equation with one unknown, until there is none.
    fn solve(&mut self, equations: &[(Size, i64)]) {
        let solution = |sizes: &Sizes, (size, length): &(Size, i64)| {
            let mut unknown = size.terms().iter().filter(|(id, _)| !sizes.values.contains_key(id));
            let (Some(&(id, count)), None) = (unknown.next(), unknown.next()) else { return None };
            Some((id, (length - sizes.value(&size.minus(&Size::of(id).times(count)))?) / count))
        };
        // An empty axis says least, as any negative extent gives it.
        let ordered = || equations.iter().filter(|(_, length)| *length > 0).chain(equations);
        while let Some((id, value)) = ordered().find_map(|equation| solution(self, equation)) {
            self.values.insert(id, value);
        }
    }

    fn fit(&self, program: &Program, equations: &[(Size, i64)]) -> Result<()> {
        let clashes = |(size, length): &(Size, i64)| self.value(size).is_some_and(|own| own.max(0) != *length.max(&0));
        if equations.iter().any(clashes) || self.values.values().any(|&value| value < 0) {
            return Err(Failure::Misfit("the inputs' shapes do not fit their types".into()));
        }
        let unmet = program.requirements.iter().find(|needed| self.value(&needed.at_least_zero).is_some_and(|v| v < 0));
        unmet.map_or(Ok(()), |needed| Err(Failure::Misfit(needed.description.clone())))
    }

    fn has_room_for_tables(&self, program: &Program) -> bool {
        let is_empty = |domain: &Domain| domain.as_range().is_some_and(|range| self.value(&range.count()) <= Some(0));
        program.inputs.iter().map(|input| input.variable.ty()).all(|ty| {
            !ty.element().domain().is_some_and(|values| is_empty(&values)) || ty.axes().iter().flatten().any(is_empty)
        })
    }
}

/// An interval has no points to draw.
fn points(
    domain: &Declared,
    given: Option<&Given>,
    count: Option<usize>,
    drawn: usize,
    components: usize,
    random: &mut Random,
) -> Option<Axis> {
    let listed = given.and_then(|given| given.entries).map(|entries| entries.iter().map(|entry| entry.re as i64));
    Some(match (&domain.shape, listed) {
        (Shape::Lattice, Some(shape)) => Axis::Lattice(shape.collect()),
        (Shape::Lattice, None) if components == 1 => Axis::Lattice([count.unwrap_or(drawn) as i64].into()),
        (Shape::Lattice, None) => {
            let side = |n: usize| {
                if n == 0 {
                    count.unwrap_or(drawn.min(3))
                } else if n == 1 && count.is_none() {
                    2
                } else {
                    1
                }
            };
            Axis::Lattice((0..components).map(|n| side(n) as i64).collect())
        }
        (Shape::Offsets { .. }, Some(rows)) => {
            Axis::Offsets(rows.collect::<Vec<_>>().chunks(components.max(1)).map(<[i64]>::to_vec).collect())
        }
        (Shape::Offsets { .. }, None) if count.is_some() || (components == 1 && random.below(2) == 0) => {
            let reach = count.unwrap_or(drawn) as i64 / 2;
            Axis::Offsets((-reach..=reach).map(|b| vec![b; components]).collect())
        }
        (Shape::Offsets { symmetric }, None) => {
            let mut rows: Vec<Vec<i64>> = Vec::new();
            for _ in 0..drawn.div_ceil(2) {
                let row: Vec<i64> = (0..components).map(|_| random.below(5) as i64 - 2).collect();
                let other = row.iter().map(|b| if *symmetric { -b } else { b + 1 }).collect();
                for row in [row, other] {
                    if !rows.contains(&row) {
                        rows.insert(random.below(rows.len() + 1), row);
                    }
                }
            }
            Axis::Offsets(rows.into())
        }
        (Shape::Circle([lower, upper]), listed) => {
            let count = listed.and_then(|mut listed| Some(listed.next()? as usize)).or(count);
            Axis::Circle { lower: lower.value(), period: upper.value() - lower.value(), count: count.unwrap_or(drawn) }
        }
        (Shape::Interval(_), _) => return None,
    })
}

pub fn parts(program: &Program) -> Vec<Term> {
    let outputs = program.outputs.iter().map(|output| output.1.clone()).chain(program.value.clone());
    let inputs = program.inputs.iter().map(|input| input.variable.term());
    Term::new(Op::Tuple, outputs.chain(inputs).collect()).parts()
}

fn mentioned(program: &Program) -> (Vec<SizeId>, Vec<Declared>) {
    let (mut ids, mut declared) = (Vec::new(), Vec::new());
    for part in parts(program) {
        ids.extend(if let Op::Size(id) = part.op() { Some(*id) } else { None });
        for domain in part.ty().domains() {
            match domain {
                Domain::Range(range) => ids.extend(range.first.parts().chain(range.last.parts())),
                Domain::Declared(domain) if !declared.contains(&*domain) => declared.push((*domain).clone()),
                _ => {}
            }
        }
    }
    ids.extend(program.given_sizes.iter().map(|given| given.id));
    ids.extend(program.requirements.iter().flat_map(|needed| needed.at_least_zero.parts()));
    ids.sort();
    ids.dedup();
    (ids, declared)
}

/// If so, lattices and offsets can have only one component.
fn uses_points_as_numbers(program: &Program) -> bool {
    let is_point = |term: &Term| {
        let is_vector = |part: &Term| {
            part.index_domain()
                .is_some_and(|domain| matches!(domain.shape(), Some(Shape::Lattice | Shape::Offsets { .. })))
        };
        term.ty().is_scalar() && term.as_affine().is_some_and(|affine| affine.parts().any(is_vector))
    };
    let takes_points = |term: &Term, position: usize| match term.op() {
        Op::Apply => term.arguments()[0].ty().signature().is_some_and(|signature| {
            position > 0 && signature.parameters[position - 1].domain().is_some_and(|domain| !domain.is_continuous())
        }),
        Op::Add | Op::Mul => term.as_index().is_some(),
        Op::Compare(comparison) => {
            matches!(comparison.symbol(), "==" | "!=") && term.arguments().iter().all(|side| side.as_index().is_some())
        }
        Op::Delta => position < 2,
        op => matches!(op, Op::Wrap(_)),
    };
    let is_table_of_points = |input: &combdiff_language::Input| {
        input.variable.ty().element().domain().is_some_and(|domain| domain.shape().is_some())
    };
    program.inputs.iter().any(is_table_of_points)
        || parts(program).iter().any(|term| {
            term.arguments().iter().enumerate().any(|(position, part)| is_point(part) && !takes_points(term, position))
        })
}
