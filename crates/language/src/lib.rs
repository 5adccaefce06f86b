//! The syntax, terms and types of combdiff programs.
