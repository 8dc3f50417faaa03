//! Where a job's objects are kept.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use lru::LruCache;

use crate::{Failure, Key, Object, Stored, lock};

/// A cluster moves a task's objects of up to this many bytes side by side, and larger ones in turn.
pub const SMALL_OBJECT: u64 = 1 << 20;
/// How many small objects a task moves at once.
pub const SMALL_AT_ONCE: usize = 16;

/// Blocking access to the objects of one job. Its keys are [names](Stored::name).
pub trait Objects: Send + Sync {
    /// Reads an object. One that is missing or has another digest is [`Failure::Damaged`].
    fn get(&self, stored: &Stored) -> Result<Arc<Object>, Failure>;

    /// Writes an object whole or not at all, replacing any other under `key`.
    fn put(&self, key: &str, object: Arc<Object>) -> Result<Stored, Failure>;

    /// Removes an object, if it exists.
    fn delete(&self, key: &str) -> Result<(), Failure>;

    /// The keys of all objects.
    fn list(&self) -> Result<Vec<Key>, Failure>;
}

/// Objects in memory.
#[derive(Default)]
pub struct MemoryObjects(Mutex<HashMap<Key, (u64, Arc<Object>)>>);

impl Objects for MemoryObjects {
    fn get(&self, stored: &Stored) -> Result<Arc<Object>, Failure> {
        match lock(&self.0).get(&*stored.name()) {
            Some((digest, object)) if *digest == stored.digest => Ok(object.clone()),
            Some(_) => Err(stored.damaged("it is not the object that was recorded")),
            None => Err(stored.damaged("it does not exist")),
        }
    }

    fn put(&self, key: &str, object: Arc<Object>) -> Result<Stored, Failure> {
        let stored = object.stored(key);
        lock(&self.0).insert(key.to_owned(), (stored.digest, object));
        Ok(stored)
    }

    fn delete(&self, key: &str) -> Result<(), Failure> {
        lock(&self.0).remove(key);
        Ok(())
    }

    fn list(&self) -> Result<Vec<Key>, Failure> {
        Ok(lock(&self.0).keys().cloned().collect())
    }
}

/// The most recently used objects, up to a number of bytes. Several jobs may share one.
pub struct Cache {
    capacity: u64,
    held: Mutex<Held>,
}

/// A job and a key.
type Name = (Arc<str>, Key);

struct Held {
    entries: LruCache<Name, (u64, Arc<Object>)>,
    bytes: u64,
}

impl Held {
    fn remove(&mut self, name: &Name) {
        if let Some((_, object)) = self.entries.pop(name) {
            self.bytes -= object.encoded_len();
        }
    }
}

impl Cache {
    /// An empty cache of `capacity` bytes.
    pub fn new(capacity: u64) -> Self {
        Cache { capacity, held: Mutex::new(Held { entries: LruCache::unbounded(), bytes: 0 }) }
    }

    /// The bytes it holds.
    pub fn bytes(&self) -> u64 {
        lock(&self.held).bytes
    }

    fn insert(&self, name: Name, digest: u64, object: Arc<Object>) {
        let mut held = lock(&self.held);
        held.remove(&name);
        let Some(room) = self.capacity.checked_sub(object.encoded_len()) else { return };
        while held.bytes > room
            && let Some((_, (_, oldest))) = held.entries.pop_lru()
        {
            held.bytes -= oldest.encoded_len();
        }
        held.bytes += object.encoded_len();
        held.entries.put(name, (digest, object));
    }
}

/// Objects behind a [`Cache`]. Writes go through at once.
pub struct Cached<O> {
    inner: O,
    cache: Arc<Cache>,
    job: Arc<str>,
}

impl<O> Cached<O> {
    /// Puts a cache of its own, of `capacity` bytes, before `inner`.
    pub fn new(inner: O, capacity: u64) -> Self {
        Self::shared(inner, Arc::new(Cache::new(capacity)), "")
    }

    /// Puts a shared cache before `inner`, which holds the objects of `job`.
    pub fn shared(inner: O, cache: Arc<Cache>, job: &str) -> Self {
        Cached { inner, cache, job: job.into() }
    }

    /// Whether reading an object would be served from the cache.
    pub fn holds(&self, stored: &Stored) -> bool {
        let held = lock(&self.cache.held);
        held.entries.peek(&self.name(&stored.name())).is_some_and(|entry| entry.0 == stored.digest)
    }

    fn name(&self, key: &str) -> Name {
        (self.job.clone(), key.to_owned())
    }
}

impl<O: Objects> Objects for Cached<O> {
    fn get(&self, stored: &Stored) -> Result<Arc<Object>, Failure> {
        let name = self.name(&stored.name());
        if let Some((digest, object)) = lock(&self.cache.held).entries.get(&name)
            && *digest == stored.digest
        {
            return Ok(object.clone());
        }
        let object = self.inner.get(stored)?;
        self.cache.insert(name, stored.digest, object.clone());
        Ok(object)
    }

    fn put(&self, key: &str, object: Arc<Object>) -> Result<Stored, Failure> {
        let stored = self.inner.put(key, object.clone())?;
        self.cache.insert(self.name(key), stored.digest, object);
        Ok(stored)
    }

    fn delete(&self, key: &str) -> Result<(), Failure> {
        lock(&self.cache.held).remove(&self.name(key));
        self.inner.delete(key)
    }

    fn list(&self) -> Result<Vec<Key>, Failure> {
        self.inner.list()
    }
}
