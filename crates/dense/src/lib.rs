//! Dense algebra and sparse LU of parapod, on faer.
