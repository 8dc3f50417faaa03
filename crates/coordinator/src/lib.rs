//! The coordinator service of parapod.
