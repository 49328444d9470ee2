//! Partitioners.

mod cluster;
mod fixed;
mod kinds;
mod optimal;
mod scott_finkel;
