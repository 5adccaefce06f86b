//! What an evaluation runs in: the sizes, the domains, and a budget of work.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use combdiff_language::{Domain, Shape, Size, Term, Variable};
use rustc_hash::FxHashMap;

use crate::axis::Axis;
use crate::evaluate::Frame;
use crate::masses::Masses;
use crate::sizes::Sizes;
use crate::{Failure, Result};

/// What the programs of one trial share.
pub struct Meter {
    pub steps_left: Cell<u64>,
    /// Whether something was evaluated so near a jump, a pole or a branch cut that rounding may decide it.
    pub is_delicate: Cell<bool>,
    /// Frames that a function outlives. It may be kept in one of them, so the trial empties them when it ends.
    pub captured: RefCell<Vec<Weak<Frame>>>,
}

impl Meter {
    pub fn spend(&self, steps: usize) -> Result<()> {
        let left = self.steps_left.get().checked_sub(steps as u64);
        self.steps_left.set(left.unwrap_or(0));
        left.map(drop).ok_or(Failure::TooLarge)
    }

    pub fn note_delicate(&self, is_delicate: bool) {
        self.is_delicate.set(self.is_delicate.get() || is_delicate);
    }
}

/// A lambda's parameters and its body.
pub type Opened = Rc<(Vec<Variable>, Term)>;

pub struct Interpreter {
    pub sizes: Sizes,
    pub meter: Rc<Meter>,
    pub masses: RefCell<Masses>,
    /// Whether integrals take more nodes.
    is_fine: bool,
    axes: RefCell<FxHashMap<Domain, Axis>>,
    opened: RefCell<FxHashMap<Term, Opened>>,
    meeting_places: RefCell<FxHashMap<Term, Domain>>,
}

impl Interpreter {
    pub fn new(sizes: Sizes, meter: Rc<Meter>, is_fine: bool) -> Rc<Interpreter> {
        let (masses, axes, opened, meeting_places) = Default::default();
        Rc::new(Interpreter { sizes, meter, masses, is_fine, axes, opened, meeting_places })
    }

    /// For another program in the same trial.
    pub fn with_sizes(&self, sizes: Sizes) -> Rc<Interpreter> {
        Interpreter::new(sizes, self.meter.clone(), self.is_fine)
    }

    pub fn size(&self, size: &Size) -> Result<i64> {
        self.sizes.value(size).ok_or_else(|| Failure::Misfit("nothing gives one of the sizes".into()))
    }

    pub fn axis(&self, domain: &Domain) -> Result<Axis> {
        if let Some(known) = self.axes.borrow().get(domain) {
            return Ok(known.clone());
        }
        let axis = match (domain, domain.shape()) {
            (Domain::Range(range), _) => {
                Axis::Range { first: self.size(&range.first)?, count: self.size(&range.count())?.max(0) as usize }
            }
            (Domain::Line, _) if self.is_fine => Axis::Line { step: 0.17, reach: 60 },
            (Domain::Line, _) => Axis::Line { step: 0.3, reach: 24 },
            (_, Some(Shape::Interval([lower, upper]))) => {
                Axis::interval(lower.value(), upper.value(), if self.is_fine { 56 } else { 24 })
            }
            (Domain::Declared(declared), _) => self.sizes.declared(declared)?,
            _ => return Err(Failure::Unsupported("an index runs over all integers".into())),
        };
        self.axes.borrow_mut().insert(domain.clone(), axis.clone());
        Ok(axis)
    }

    /// Each lambda is opened once, so its parameters are later than every variable that it mentions.
    pub fn open(&self, lambda: &Term) -> Opened {
        self.opened.borrow_mut().entry(lambda.clone()).or_insert_with(|| Rc::new(lambda.open())).clone()
    }

    /// The domain on which the two sides of a delta or a comparison meet.
    pub fn meeting_place(&self, term: &Term) -> Domain {
        let find = || {
            let sides = term.arguments()[..2].iter().map(|side| side.as_affine());
            let parts: Vec<Term> = sides.flatten().flat_map(|side| side.parts().cloned().collect::<Vec<_>>()).collect();
            let domains: Vec<Domain> = parts.iter().map(|part| part.index_domain().unwrap_or(Domain::Line)).collect();
            let declared = domains.iter().find(|domain| domain.is_periodic() || domain.ends().is_some());
            declared.or(domains.iter().find(|domain| **domain == Domain::Line)).cloned().unwrap_or(Domain::Integers)
        };
        self.meeting_places.borrow_mut().entry(term.clone()).or_insert_with(find).clone()
    }
}
