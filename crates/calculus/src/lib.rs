//! Differentiation, simplification and notation.
