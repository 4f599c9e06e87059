//! What holds for every flow: under faults and races, against a model, in cost, and in the code's own layout.

mod costs;
mod faults;
mod layers;
mod model;
mod races;
mod secrecy;
