//! Sparse kernels, step solvers and POD of parapod.
