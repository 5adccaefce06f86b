//! Plans are held to the costs that a careful person reaches by hand, and to one another's results.

mod agreement;
mod case;
mod costs;
mod structure;
