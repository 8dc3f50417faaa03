//! VTK's XML formats: a `.vtu` file for each time and the `.pvd` file that lists them.

use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::Mesh;
use crate::text::markup;

/// Bytes in a compressed block, and a multiple of every element's size.
const BLOCK: usize = 1 << 20;

/// Writes `.vtu` files on one mesh, which is encoded once.
pub(crate) struct Vtu {
    geometry: Vec<u8>,
    cells: usize,
    nodes: Vec<u32>,
    /// Those of the variables, fit to stand in an attribute.
    names: Vec<String>,
}

impl Vtu {
    pub fn new(mesh: &Mesh, variables: &[String]) -> io::Result<Self> {
        let (corners, cells) = (mesh.dimension + 1, mesh.cells().len());
        // VTK_LINE, VTK_TRIANGLE and VTK_TETRA.
        let kind: u8 = [3, 5, 10][mesh.dimension - 1];
        let level = Compression::new(3);
        let mut out = b"<Points>\n".to_vec();
        let points = mesh.points.as_flattened().iter().map(|x| x.to_le_bytes());
        array(&mut out, r#"type="Float64" Name="Points" NumberOfComponents="3""#, points, level)?;
        out.extend(b"</Points>\n<Cells>\n");
        let connectivity = mesh.cells.iter().map(|point| point.to_le_bytes());
        array(&mut out, r#"type="Int32" Name="connectivity""#, connectivity, level)?;
        let offsets = (1..=cells).map(|cell| ((cell * corners) as u64).to_le_bytes());
        array(&mut out, r#"type="Int64" Name="offsets""#, offsets, level)?;
        array(&mut out, r#"type="UInt8" Name="types""#, std::iter::repeat_n([kind], cells), level)?;
        out.extend(b"</Cells>\n");
        let names = if variables.is_empty() {
            vec!["u".into()]
        } else {
            variables.iter().map(|name| markup(name)).collect()
        };
        Ok(Self { geometry: out, cells, nodes: mesh.nodes.clone(), names })
    }

    pub fn write(&self, out: &mut impl Write, time: f64, state: &[f64]) -> io::Result<()> {
        // The mantissas of a solution do not compress, so its blocks are only stored.
        let stored = Compression::none();
        writeln!(out, r#"<?xml version="1.0"?>"#)?;
        writeln!(
            out,
            r#"<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">"#
        )?;
        writeln!(out, "<UnstructuredGrid>\n<FieldData>")?;
        let attributes = r#"type="Float64" Name="TimeValue" NumberOfTuples="1""#;
        array(out, attributes, [time.to_le_bytes()].into_iter(), stored)?;
        let (points, cells) = (self.nodes.len(), self.cells);
        writeln!(out, "</FieldData>")?;
        writeln!(out, r#"<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">"#)?;
        out.write_all(&self.geometry)?;
        writeln!(out, r#"<PointData Scalars="{}">"#, self.names[0])?;
        for (name, own) in self.names.iter().zip(state.chunks(state.len() / self.names.len())) {
            let values = self.nodes.iter().map(|&node| own[node as usize].to_le_bytes());
            array(out, &format!(r#"type="Float64" Name="{name}""#), values, stored)?;
        }
        writeln!(out, "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    }
}

/// A binary array is two runs of base64: the header (the number of blocks, the size of a full one
/// and of the last, then each compressed size) and the blocks.
fn array<const SIZE: usize>(
    out: &mut impl Write,
    attributes: &str,
    mut elements: impl Iterator<Item = [u8; SIZE]>,
    level: Compression,
) -> io::Result<()> {
    let mut header = vec![0, BLOCK as u64, 0];
    let (mut block, mut blocks) = (Vec::new(), Vec::new());
    loop {
        block.clear();
        block.extend(elements.by_ref().take(BLOCK / SIZE));
        if block.is_empty() {
            break;
        }
        let before = blocks.len();
        let mut encoder = ZlibEncoder::new(&mut blocks, level);
        encoder.write_all(block.as_flattened())?;
        encoder.finish()?;
        header[0] += 1;
        header[2] = (block.len() * SIZE) as u64;
        header.push((blocks.len() - before) as u64);
    }
    let header: Vec<u8> = header.into_iter().flat_map(u64::to_le_bytes).collect();
    let (header, blocks) = (STANDARD.encode(header), STANDARD.encode(blocks));
    writeln!(out, r#"<DataArray {attributes} format="binary">{header}{blocks}</DataArray>"#)
}

/// Writes the `.pvd` file. The names are parapod's own and need no escaping.
pub(crate) fn collection(out: &mut impl Write, files: &[(f64, String)]) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(out, r#"<VTKFile type="Collection" version="1.0" byte_order="LittleEndian">"#)?;
    writeln!(out, "<Collection>")?;
    for (time, name) in files {
        writeln!(out, r#"<DataSet timestep="{time:?}" part="0" file="{name}"/>"#)?;
    }
    writeln!(out, "</Collection>\n</VTKFile>")
}
