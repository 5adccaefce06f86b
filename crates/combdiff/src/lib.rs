//! Variational differentiation: short gradient formulas, evaluated fast.
