//! The store, over a real socket, on a folder and on mocks of the three kinds of bucket.

mod connections;
mod faults;
mod mock;
mod objects;
mod support;
mod transfers;
