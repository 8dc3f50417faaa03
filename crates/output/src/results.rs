//! Writing a whole result folder from a stream of states.

use std::io::Write;
use std::path::Path;

use crate::evidence::{Document, Evidence};
use crate::folder::{Error, Folder, REPORT};
use crate::npy::{self, Array};
use crate::page;
use crate::picture::Picture;
use crate::series::Series;
use crate::spread::spread;
use crate::vtk::{self, Vtu};
use crate::{FORMAT, Mesh, Report, Span, Topic, Verdict};

const SERIES: &str = "series.csv";
const PVD: &str = "solution.pvd";
const PAGE: &str = "report.html";

/// The page shows at most so many states, and so many fields at chosen times.
pub(crate) const STATE_FRAMES: usize = 51;
pub(crate) const FIELD_FRAMES: usize = 12;

/// What a result folder will hold.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// The values of one variable in a state.
    pub columns: usize,
    /// If the variables have names, a state holds one after another.
    pub variables: Vec<String>,
    /// The mesh; a system of matrices has none.
    pub mesh: Option<Mesh>,
    /// With a mesh, the coordinates of each column, `mesh.dimension` numbers apiece.
    pub nodes: Vec<f64>,
    /// The time of each state, ascending.
    pub times: Vec<f64>,
    /// The time of each field that was asked for, ascending.
    pub field_times: Vec<f64>,
    /// Every so many states, and the last, become a `.vtu` file; 0 turns all of those files off.
    pub vtu_every: usize,
    /// The columns of the series after the time.
    pub quantities: Vec<String>,
    /// The end of the time interval.
    pub end: f64,
    /// What was solved, for the page.
    pub statement: Vec<Topic>,
}

/// A result folder that is being written. Dropped unfinished, it leaves the folder as it was.
pub struct Results {
    states: Stream,
    fields: Option<Stream>,
    series: Option<Series>,
    drawn: Drawn,
    statement: Vec<Topic>,
    folder: Folder,
}

/// The states or the fields.
struct Stream {
    array: Array,
    times: Vec<f64>,
    next: usize,
    prefix: &'static str,
    vtu_every: usize,
    frames: Vec<usize>,
}

/// What both streams draw into.
struct Drawn {
    vtu: Option<Vtu>,
    collection: Vec<(f64, String)>,
    picture: Picture,
}

impl Results {
    /// Starts writing into `dir`, which is created if need be.
    pub fn create(dir: &Path, layout: Layout) -> Result<Self, Error> {
        let Layout {
            columns,
            variables,
            mesh,
            nodes,
            times,
            field_times,
            vtu_every,
            quantities,
            end,
            statement,
        } = layout;
        let mut folder = Folder::open(dir)?;
        let count = (!variables.is_empty()).then_some(variables.len());
        let shape = |rows: usize| {
            [Some(rows), count, Some(columns)].into_iter().flatten().collect::<Vec<_>>()
        };
        let states = Stream {
            array: Array::create(&mut folder, "states.npy", &shape(times.len()))?,
            frames: spread(times.len(), STATE_FRAMES).collect(),
            times,
            next: 0,
            prefix: "solution",
            vtu_every,
        };
        npy::write(&mut folder, "times.npy", &[states.times.len()], &states.times)?;
        if let Some(mesh) = &mesh {
            npy::write(&mut folder, "nodes.npy", &[columns, mesh.dimension], &nodes)?;
        }
        let mut fields = None;
        if !field_times.is_empty() {
            let array = Array::create(&mut folder, "fields.npy", &shape(field_times.len()))?;
            npy::write(&mut folder, "field_times.npy", &[field_times.len()], &field_times)?;
            let frames = spread(field_times.len(), FIELD_FRAMES).collect();
            let (times, prefix) = (field_times, "field");
            fields = Some(Stream { array, times, next: 0, prefix, vtu_every: 1, frames });
        }
        let mut series = None;
        if !quantities.is_empty() {
            let file = folder.create(SERIES)?;
            series = Some(Series::new(file, quantities, end).map_err(folder.blame(SERIES))?);
        }
        let vtu = mesh
            .as_ref()
            .filter(|_| vtu_every > 0)
            .map(|mesh| Vtu::new(mesh, &variables))
            .transpose();
        let drawn = Drawn {
            vtu: vtu.map_err(folder.blame(PVD))?,
            collection: Vec::new(),
            picture: Picture::new(mesh.as_ref(), columns, variables),
        };
        Ok(Self { states, fields, series, drawn, statement, folder })
    }

    /// Adds the state at the next of [`Layout::times`].
    pub fn state(&mut self, values: &[f64]) -> Result<(), Error> {
        self.states.push(values, &mut self.drawn, &mut self.folder)
    }

    /// Adds the state at the next of [`Layout::field_times`].
    pub fn field(&mut self, values: &[f64]) -> Result<(), Error> {
        let push = |fields: &mut Stream| fields.push(values, &mut self.drawn, &mut self.folder);
        self.fields.as_mut().map_or(Ok(()), push)
    }

    /// Adds the next row of the series: the time, then each of [`Layout::quantities`].
    pub fn row(&mut self, row: &[f64]) -> Result<(), Error> {
        let pushed = self.series.as_mut().map_or(Ok(()), |series| series.push(row));
        pushed.map_err(self.folder.blame(SERIES))
    }

    /// After the last row, gives each quantity a late mean that is better than that of its rows.
    pub fn late_means(&mut self, means: Vec<f64>) {
        if let Some(series) = &mut self.series {
            series.set_late_means(means);
        }
    }

    /// Writes the report and puts all files in place. Returns the report with its `format`,
    /// `converged`, `series` and `files` filled in.
    pub fn finish(
        self,
        mut report: Report,
        evidence: &Evidence,
        timeline: &[Span],
    ) -> Result<Report, Error> {
        let Self { states, fields, series, mut drawn, statement, mut folder } = self;
        for stream in [Some(states), fields].into_iter().flatten() {
            stream.array.finish(&folder)?;
        }
        let series = series.map(Series::finish).transpose().map_err(folder.blame(SERIES))?;
        let curves;
        (report.series, curves) = series.unwrap_or_default();
        if drawn.vtu.is_some() {
            drawn.collection.sort_by(|a, b| a.0.total_cmp(&b.0));
            folder.write(PVD, |out| vtk::collection(out, &drawn.collection))?;
        }
        report.format = FORMAT;
        report.converged = report.verdict == Verdict::Converged;
        report.files = [folder.names(), &[PAGE.to_owned(), REPORT.to_owned()]].concat();
        let html =
            page::render(&report, evidence, &statement, drawn.picture.finish(), curves, timeline);
        folder.write(PAGE, |out| out.write_all(html.as_bytes()))?;
        folder.write(REPORT, |out| {
            serde_json::to_writer_pretty(&mut *out, &Document { report: &report, evidence })?;
            writeln!(out)
        })?;
        folder.commit()?;
        Ok(report)
    }
}

impl Stream {
    fn push(
        &mut self,
        values: &[f64],
        drawn: &mut Drawn,
        folder: &mut Folder,
    ) -> Result<(), Error> {
        let (index, time) = (self.next, self.times[self.next]);
        self.next += 1;
        self.array.extend(folder, values)?;
        if self.frames.contains(&index) {
            drawn.picture.add(time, values);
        }
        // ParaView would draw two files of one time on top of each other.
        if let Some(vtu) = &drawn.vtu
            && (index % self.vtu_every == 0 || self.next == self.times.len())
            && drawn.collection.iter().all(|file| file.0 != time)
        {
            let name = format!("{}_{index:04}.vtu", self.prefix);
            folder.write(&name, |out| vtu.write(out, time, values))?;
            drawn.collection.push((time, name));
        }
        Ok(())
    }
}
