//! Result files and the report of parapod.
