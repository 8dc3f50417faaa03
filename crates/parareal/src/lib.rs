//! The time-parallel methods of parapod.
