//! The snapshot store service of parapod.
