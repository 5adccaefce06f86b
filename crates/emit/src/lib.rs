//! Writes a plan as source code.
