//! NumPy arrays of `f64`, written a row at a time.

use std::fs::File;
use std::io::BufWriter;

use npyz::WriterBuilder;

use crate::folder::{Error, Folder};

pub(crate) struct Array {
    name: &'static str,
    writer: npyz::NpyWriter<f64, BufWriter<File>>,
}

impl Array {
    pub fn create(folder: &mut Folder, name: &'static str, shape: &[usize]) -> Result<Self, Error> {
        let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
        let file = folder.create(name)?;
        let writer =
            npyz::WriteOptions::new().default_dtype().shape(&shape).writer(file).begin_nd();
        Ok(Self { name, writer: writer.map_err(folder.blame(name))? })
    }

    pub fn extend(&mut self, folder: &Folder, values: &[f64]) -> Result<(), Error> {
        self.writer.extend(values.iter().copied()).map_err(folder.blame(self.name))
    }

    /// Fails unless exactly as many values were given as the shape holds.
    pub fn finish(self, folder: &Folder) -> Result<(), Error> {
        self.writer.finish().map_err(folder.blame(self.name))
    }
}

pub(crate) fn write(
    folder: &mut Folder,
    name: &'static str,
    shape: &[usize],
    values: &[f64],
) -> Result<(), Error> {
    let mut array = Array::create(folder, name, shape)?;
    array.extend(folder, values)?;
    array.finish(folder)
}
