//! `[mesh]`.

use super::values::{Reader, Section, choice};
use crate::document::{Kind, Value};
use crate::pde::check_length;
use crate::{
    BoxMesh, Error, MAX_CELLS, Mesh, MeshFile, Shape, Split, Symmetry, Variable, schema, show,
};

impl Reader<'_> {
    pub fn mesh(&mut self, value: &Value) -> Result<Mesh, Error> {
        let section = Section::new(value, schema::MESH)?;
        let refine = section.optional("refine", |value| self.count(value, 0..=30))?.unwrap_or(0);
        let (shape, size) = match section.get("file") {
            Some(file) => (Shape::File(self.mesh_file(&section, file)?), file),
            None if section.get("box").is_none() => {
                return Err(value.place.error("needs either `box` and `cells`, or `file`"));
            }
            None => (Shape::Box(self.box_mesh(&section, refine)?), section.require("cells")?),
        };
        let size_place = section.get("refine").filter(|_| refine > 0).unwrap_or(size).place.clone();
        if let Shape::Box(shape) = &shape {
            let cells: f64 =
                shape.cells.iter().map(|&n| n as f64 * 2_f64.powi(refine as i32)).product();
            if cells > MAX_CELLS as f64 {
                return Err(size_place.error(format!(
                    "a mesh of {} cells is too large to fit in memory; the limit is {MAX_CELLS}",
                    show(cells)
                )));
            }
        }
        let symmetry =
            section.optional("symmetry", |value| choice(value, &Symmetry::ALL, Symmetry::name))?;
        if let (Some(_), Shape::Box(shape)) = (symmetry, &shape) {
            check_radius(&section, shape)?;
        }
        Ok(Mesh { shape, refine: refine as u32, size_place, symmetry })
    }

    fn mesh_file(&mut self, section: &Section, file: &Value) -> Result<MeshFile, Error> {
        section.refuse(&["box", "cells", "split", "origin"], "`file`")?;
        let periodic = section.optional("periodic", Value::boolean).map_err(|error| {
            error.with_help("a Gmsh file says in its $Periodic section which sides are periodic")
        })?;
        let (name, bytes) = self.file(file)?;
        let scale = section.optional("scale", |value| self.positive(value))?.unwrap_or(1.0);
        let glue = section.flag("glue")?;
        Ok(MeshFile { name: name.into(), bytes, periodic, scale, glue, place: file.place.clone() })
    }

    fn box_mesh(&mut self, section: &Section, refine: usize) -> Result<BoxMesh, Error> {
        let (sides, counts) = (section.require("box")?, section.require("cells")?);
        section.refuse(&["scale", "glue"], "`box`")?;
        let dimension = sides.items().len();
        if !(1..=3).contains(&dimension) {
            return Err(sides
                .place
                .error(format!("needs 1, 2 or 3 side lengths, not {dimension}")));
        }
        let lengths =
            sides.items().iter().map(|side| self.positive(side)).collect::<Result<_, _>>()?;
        if let Kind::List(counts_by_axis) = &counts.kind {
            check_length(counts_by_axis.len(), "count", dimension, &counts.place)?;
        }
        let periodic = section.optional("periodic", |value| periodic_axes(value, dimension))?;
        let periodic = periodic.unwrap_or(vec![false; dimension]);
        let mut cells = Vec::new();
        for (count, &wraps) in counts.items().iter().cycle().zip(&periodic) {
            cells.push(self.count(count, 1..=usize::MAX)?);
            if wraps && refine == 0 && cells.last() == Some(&1) {
                return Err(count.place.error("a periodic axis needs at least 2 cells"));
            }
        }
        let split = section.optional("split", |value| choice(value, &Split::ALL, Split::name))?;
        let origin = section.optional("origin", |value| {
            check_length(value.items().len(), "coordinate", dimension, &value.place)?;
            value.items().iter().map(|item| self.number_in(item, -1e50..=1e50)).collect()
        })?;
        let origin = origin.unwrap_or(vec![0.0; dimension]);
        Ok(BoxMesh { origin, lengths, cells, periodic, split: split.unwrap_or_default() })
    }
}

fn check_radius(section: &Section, shape: &BoxMesh) -> Result<(), Error> {
    if shape.origin[0] < 0.0 {
        let lowest = show(shape.origin[0]);
        let message =
            format!("gives the negative radius {lowest}: under `symmetry`, x is the radius");
        return Err(section.require("origin")?.place.error(message));
    } else if shape.periodic[0] {
        let message = "x cannot be periodic under `symmetry`, which makes it the radius";
        return Err(section.require("periodic")?.place.error(message));
    }
    Ok(())
}

fn periodic_axes(value: &Value, dimension: usize) -> Result<Vec<bool>, Error> {
    match value.kind {
        Kind::Bool(all) => return Ok(vec![all; dimension]),
        Kind::List(_) | Kind::Text(_) => {}
        _ => return Err(value.expected("true, false or a list of axes")),
    }
    let mut periodic = vec![false; dimension];
    for item in value.items() {
        periodic[choice(item, &Variable::SPACE[..dimension], Variable::name)?.index()] = true;
    }
    Ok(periodic)
}
