//! Problem files, formulas and input readers of parapod.
