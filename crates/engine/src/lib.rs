//! Turns a parapod problem into tasks and their outcome into results.
