//! A parallel-in-time solver for time-dependent PDEs.
