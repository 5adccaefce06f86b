//! Holds every kernel to a naive interpreter of plans.

mod build;
mod contractions;
mod convolutions;
mod decompositions;
mod functions;
mod harness;
mod maps;
mod memory;
mod naive;
mod packed;
mod random;
mod runtime;
mod steps;
mod sweeps;
