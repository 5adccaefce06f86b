//! The points of lattices and of lists of offsets, and the tables of positions that steps look them up by.

use std::collections::HashMap;

use combdiff_plan::{Domain, DomainKind, LatticeTerm, Table, TableTarget};

use super::Operation;
use crate::Array;
use crate::error::{Error, Result};
use crate::layout::{Layout, Tensors, unravel};
use crate::memory::reserve;
use crate::team::Team;

/// A domain, and the array that describes it if there is one.
pub(crate) struct Points {
    name: String,
    arrangement: Arrangement,
}

enum Arrangement {
    /// On a line, as many points as the size says.
    Line {
        periodic: bool,
        size: usize,
    },
    Lattice(Vec<usize>),
    Listed {
        points: Vec<Vec<i64>>,
        positions: HashMap<Vec<i64>, usize>,
    },
}

impl Points {
    pub fn new(domain: &Domain, size: usize, array: Option<&Array>) -> Result<Points> {
        let name = &domain.name;
        let refuse = |cause: String| Err(Error::Data(format!("the domain `{name}` {cause}")));
        let entries: Option<Vec<i64>> = match array {
            None => None,
            Some(Array::Integer(array)) => Some(array.iter().copied().collect()),
            Some(Array::Real(array)) if array.iter().all(|x| x.fract() == 0.0) => {
                Some(array.iter().map(|&x| x as i64).collect())
            }
            Some(_) => return refuse("must be given by integers".into()),
        };
        if entries.iter().flatten().any(|entry| entry.unsigned_abs() >= 1 << 31) {
            return refuse("has an entry of 2^31 or more".into());
        }
        let arrangement = match (domain.kind, entries) {
            (kind, None) => Arrangement::Line { periodic: kind == DomainKind::Lattice, size },
            (DomainKind::Lattice, Some(shape)) => {
                let count = shape.iter().try_fold(1usize, |count, &n| count.checked_mul(n.try_into().ok()?));
                if count != Some(size) {
                    return refuse(format!("has the shape {shape:?}, but its axes have {size} points"));
                }
                Arrangement::Lattice(shape.iter().map(|&n| n as usize).collect())
            }
            (DomainKind::Offsets { symmetric }, Some(entries)) => {
                let rows = array.and_then(|array| array.shape().first().copied()).unwrap_or(1);
                let points: Vec<Vec<i64>> =
                    entries.chunks((entries.len() / rows.max(1)).max(1)).map(<[_]>::to_vec).collect();
                if points.len() != size {
                    return refuse(format!("lists {} points, but its axes have {size}", points.len()));
                }
                let mut positions = HashMap::new();
                if let Some((_, point)) =
                    points.iter().enumerate().find(|&(at, point)| positions.insert(point.clone(), at).is_some())
                {
                    return refuse(format!("lists the point {point:?} twice"));
                }
                let lacks_negative =
                    |point: &&Vec<i64>| !positions.contains_key(&point.iter().map(|x| -x).collect::<Vec<_>>());
                if let Some(point) = points.iter().find(lacks_negative).filter(|_| symmetric) {
                    return refuse(format!("is declared symmetric, but lists {point:?} without its negative"));
                }
                Arrangement::Listed { points, positions }
            }
        };
        Ok(Points { name: name.clone(), arrangement })
    }

    /// How many points lie along each dimension of a lattice.
    pub fn sides(&self) -> Vec<usize> {
        match &self.arrangement {
            Arrangement::Lattice(shape) => shape.clone(),
            Arrangement::Line { size, .. } => vec![*size],
            Arrangement::Listed { points, .. } => vec![points.len()],
        }
    }

    fn components(&self) -> usize {
        match &self.arrangement {
            Arrangement::Line { .. } => 1,
            Arrangement::Lattice(shape) => shape.len(),
            Arrangement::Listed { points, .. } => points.first().map_or(1, Vec::len),
        }
    }

    fn point(&self, position: usize) -> Vec<i64> {
        match &self.arrangement {
            Arrangement::Line { periodic: true, .. } => vec![position as i64],
            Arrangement::Line { size, .. } => vec![position as i64 - (size / 2) as i64],
            Arrangement::Lattice(shape) => unravel(position, shape).iter().map(|&x| x as i64).collect(),
            Arrangement::Listed { points, .. } => points[position].clone(),
        }
    }

    /// -1 for a point that is missing.
    fn position(&self, point: &[i64]) -> i64 {
        let wrapped = |shape: &[usize]| {
            let each = |place: i64, (&n, x): (&usize, &i64)| Some(place * n as i64 + x.checked_rem_euclid(n as i64)?);
            shape.iter().zip(point).try_fold(0, each)
        };
        let position = match &self.arrangement {
            Arrangement::Line { periodic: true, size } => wrapped(&[*size]),
            Arrangement::Line { size, .. } => {
                Some(point[0] + (size / 2) as i64).filter(|&at| (0..*size as i64).contains(&at))
            }
            Arrangement::Lattice(shape) => wrapped(shape),
            Arrangement::Listed { positions, .. } => positions.get(point).map(|&at| at as i64),
        };
        position.unwrap_or(-1)
    }
}

/// A table depends on no tensor, so it is worked out here.
pub(super) fn compile(table: &Table, layouts: &[Layout], domains: &[Points]) -> Result<Box<dyn Operation>> {
    let (entries, output) = match table {
        Table::Points { terms, constant, target, output } => {
            (points(terms, constant.constant, *target, &layouts[output.0], domains)?, *output)
        }
        Table::CircleShift { turns, samples, output } => {
            let shift = turns * samples.constant as f64;
            if (shift - shift.round()).abs() > 1e-9 || shift.is_nan() {
                let samples = samples.constant;
                return Err(Error::Data(format!(
                    "a point {turns} of the way round a circle falls between its {samples} samples"
                )));
            }
            (vec![shift.round()], *output)
        }
    };
    Ok(Box::new(move |tensors: Tensors, _: &Team| {
        tensors.store(output, 0, &entries);
        Ok(())
    }))
}

fn points(
    terms: &[LatticeTerm],
    constant: i64,
    target: TableTarget,
    output: &Layout,
    domains: &[Points],
) -> Result<Vec<f64>> {
    let mut entries = reserve(output.len())?;
    if output.len() == 0 {
        return Ok(entries);
    }
    let goal = if let TableTarget::Position(id) = target { Some(id) } else { None };
    let involved: Vec<&Points> =
        terms.iter().filter_map(|term| term.domain).chain(goal).map(|id| &domains[id.0]).collect();
    let components = involved.first().map_or(1, |domain| domain.components());
    if let Some(other) = involved.iter().find(|domain| domain.components() != components) {
        let (first, other, count) = (&involved[0].name, &other.name, other.components());
        return Err(Error::Data(format!(
            "points of `{first}` have {components} components and points of `{other}` have {count}, so they cannot be \
             combined: give both domains as inputs"
        )));
    }
    if matches!(target, TableTarget::Coordinate) && components != 1 {
        let name = &involved[0].name;
        return Err(Error::Data(format!("points of `{name}` have {components} components, so they are not numbers")));
    }
    let term_points = terms.iter().zip(&output.shape).map(|(term, &count)| {
        let point = |at: usize| term.domain.map_or_else(|| vec![at as i64; components], |id| domains[id.0].point(at));
        (0..count).map(point).collect()
    });
    let term_points: Vec<Vec<Vec<i64>>> = term_points.collect();
    let mut vector = vec![0; components];
    for mut place in 0..output.len() {
        vector.fill(constant);
        for (term, points) in terms.iter().zip(&term_points).rev() {
            vector.iter_mut().zip(&points[place % points.len()]).for_each(|(sum, x)| *sum += term.coefficient * x);
            place /= points.len();
        }
        entries.push(match target {
            TableTarget::Position(id) => domains[id.0].position(&vector) as f64,
            TableTarget::IsNonzero => f64::from(vector.iter().any(|&x| x != 0)),
            TableTarget::Coordinate => vector[0] as f64,
        });
    }
    Ok(entries)
}
