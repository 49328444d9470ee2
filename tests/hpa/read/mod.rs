//! Reading whole and damaged archives.

mod agreement;
mod damage;
mod library;
mod salvage;
