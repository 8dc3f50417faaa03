//! The fine worker service of parapod.
