//! Reading whole and damaged archives.

mod agreement;
mod archive;
mod damage;
mod library;
mod salvage;
mod temporary_room;
