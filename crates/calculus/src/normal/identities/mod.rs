//! The identities that are always applied, and so before a function is differentiated.
//!
//! One belongs here if its right side is never worse, to read or to evaluate. One that only sometimes shortens a result
//! belongs in `shorten/identities`.

mod exponentials;
mod functions;
mod inverses;
mod logarithms;
