//! The ways to make one number of many.

pub struct ReductionRow {
    pub name: &'static str,
    /// The result over no entries. An entry that a condition leaves out counts as this.
    pub identity: f64,
    pub takes_complex: bool,
    /// Whether it also runs over a real domain, as an integral.
    pub integrates: bool,
}

table! {
    /// What is done with the entries along some axes.
    Reduction: ReductionRow;

    Sum => ReductionRow { name: "sum", identity: 0.0, takes_complex: true, integrates: true },
    Product => ReductionRow { name: "prod", identity: 1.0, takes_complex: true, integrates: false },
    Max => ReductionRow { name: "maximum", identity: f64::NEG_INFINITY, takes_complex: false, integrates: false },
    Min => ReductionRow { name: "minimum", identity: f64::INFINITY, takes_complex: false, integrates: false },
    /// The planner writes it with a maximum and a sum, so no loop of a plan has it.
    LogSumExp => ReductionRow {
        name: "logsumexp", identity: f64::NEG_INFINITY, takes_complex: false, integrates: false,
    },
}
