//! The gRPC protocol of parapod and what its services share.
